// Real timers for a process whose own were fakes before whio was loaded, made of parts that no fake replaces.
import type { MessageChannel, MessagePort } from 'node:worker_threads';

/** A pending timeout or interval. It keeps the process alive unless `unref` is called. */
export interface Timer {
  ref(): this;
  unref(): this;
}

/** The part of node:timers that whio uses. */
export interface Timers {
  setTimeout(action: () => void, delayMs: number): Timer;
  clearTimeout(timer: Timer | undefined): void;
  setInterval(action: () => void, periodMs: number): Timer;
  clearInterval(timer: Timer | undefined): void;
  setImmediate<Args extends unknown[]>(action: (...args: Args) => void, ...args: Args): void;
}

interface AsyncAtomics {
  waitAsync(cell: Int32Array, index: number, value: number, timeoutMs: number): { value: Promise<string> };
}

/** Makes the timers from the runtime's parts. What an action throws is an unhandled rejection. */
export function timersFromAtomics(
  atomics: typeof Atomics,
  SharedMemory: SharedArrayBufferConstructor,
  Channel: typeof MessageChannel,
  scheduler: { yield(): Promise<void> },
): Timers {
  /** A pending `waitAsync` does not keep the process alive, so a port does while any timer should. */
  let anchor: MessagePort | undefined;
  const holding = new Set<Timer>();

  function hold(timer: Timer, holds: boolean): void {
    if (holds) holding.add(timer);
    else holding.delete(timer);
    anchor ??= new Channel().port1.on('message', () => {});
    if (holding.size > 0) anchor.ref();
    else anchor.unref();
  }

  class SpareTimer implements Timer {
    readonly #cell = new Int32Array(new SharedMemory(4));
    #pending = true;

    constructor(action: () => void, delayMs: number, repeats: boolean) {
      this.ref();
      this.#wait(action, Math.max(delayMs, 1), repeats);
    }

    ref(): this {
      hold(this, this.#pending);
      return this;
    }

    unref(): this {
      hold(this, false);
      return this;
    }

    cancel(): void {
      this.#pending = false;
      this.unref();
      atomics.notify(this.#cell, 0);
    }

    #wait(action: () => void, delayMs: number, repeats: boolean): void {
      void (atomics as unknown as AsyncAtomics).waitAsync(this.#cell, 0, 0, delayMs).value.then(() => {
        if (!this.#pending) return;
        if (repeats) this.#wait(action, delayMs, repeats);
        else this.cancel();
        action();
      });
    }
  }

  const cancel = (timer: Timer | undefined): void => (timer as SpareTimer | undefined)?.cancel();
  return {
    setTimeout: (action, delayMs) => new SpareTimer(action, delayMs, false),
    setInterval: (action, periodMs) => new SpareTimer(action, periodMs, true),
    clearTimeout: cancel,
    clearInterval: cancel,
    setImmediate: (action, ...args) => void scheduler.yield().then(() => action(...args)),
  };
}
