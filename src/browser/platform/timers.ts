import type * as Node from '../../internal/runtime.js';

type Runtime = typeof Node;

const host = { setTimeout, clearTimeout, setInterval, clearInterval, queueMicrotask };

/** A browser's timer is a number. It is an object where a server renders the page, and then keeps the process alive. */
class Timer implements Node.Timer {
  constructor(readonly id: Partial<Node.Timer>) {}

  ref(): this {
    this.id.ref?.();
    return this;
  }

  unref(): this {
    this.id.unref?.();
    return this;
  }
}

const idOf = (timer: Node.Timer | undefined): never => (timer as Timer | undefined)?.id as never;

const startTimeout: Runtime['setTimeout'] = (action, ms) => new Timer(host.setTimeout.call(globalThis, action, ms));
const startInterval: Runtime['setInterval'] = (action, ms) => new Timer(host.setInterval.call(globalThis, action, ms));
const stopTimeout: Runtime['clearTimeout'] = (timer) => host.clearTimeout.call(globalThis, idOf(timer));
const stopInterval: Runtime['clearInterval'] = (timer) => host.clearInterval.call(globalThis, idOf(timer));

export {
  startInterval as setInterval,
  startTimeout as setTimeout,
  stopInterval as clearInterval,
  stopTimeout as clearTimeout,
};

interface Port {
  onmessage: (() => void) | null;
  postMessage(message: unknown): void;
}

/** The actions that wait for their turn, by number. */
const immediates = new Map<number, () => void>();
let [queued, started] = [0, 0];
let channel: { port1: Port; port2: Port } | undefined;

function runImmediate(this: Port): void {
  const action = immediates.get(started) as () => void;
  immediates.delete(started++);
  // A port that listens would keep a server's process alive.
  if (immediates.size === 0) this.onmessage = null;
  action();
}

/** It sends a message, because browsers delay a chain of timeouts by 4 ms each, and by seconds in a hidden tab. */
export const setImmediate: Runtime['setImmediate'] = (action, ...args) => {
  channel ??= new MessageChannel() as unknown as { port1: Port; port2: Port };
  if (immediates.size === 0) channel.port1.onmessage = runImmediate;
  immediates.set(queued++, () => action(...args));
  channel.port2.postMessage(0);
};

/** A microtask. */
export function nextTick<Args extends unknown[]>(action: (...args: Args) => void, ...args: Args): void {
  host.queueMicrotask.call(globalThis, () => action(...args));
}

/** Settles in a later turn of the event loop. */
export const nextTurn: Runtime['nextTurn'] = () => new Promise((settle) => setImmediate(settle));

/** Settles after `delayMs`. */
export const sleep: Runtime['sleep'] = (delayMs) => new Promise((settle) => startTimeout(settle, delayMs));

/** `Date.now`. */
export const nowMs: Runtime['nowMs'] = Date.now;

/** `performance.now`. */
export const monotonicMs: Runtime['monotonicMs'] = performance.now.bind(performance);

/** It spins, as only shared memory can block. That happens only while two handles of one device wait for its lock. */
export const sleepSync: Runtime['sleepSync'] = (delayMs) => {
  for (const untilMs = monotonicMs() + delayMs; monotonicMs() < untilMs; );
};
