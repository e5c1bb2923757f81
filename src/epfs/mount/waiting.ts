import { clearInterval, hostFs, setInterval } from '../../internal/runtime.js';
import type { Request } from './protocol.js';

/** The kernel tells of a sender's first signal only, so from then on its signals are looked at this often. */
const LOOK_MS = 100;
/** By default SIGCHLD, SIGCONT, the four that stop a process, SIGURG and SIGWINCH end nothing. Signal n is bit n - 1. */
const HARMLESS = [17, 18, 19, 20, 21, 22, 23, 28].reduce((mask, signal) => mask | (1n << BigInt(signal - 1)), 0n);

/**
 * The requests that have no answer yet. Not even SIGKILL ends their senders before they get one. But the kernel never
 * restarts a call that is answered with `EINTR`, and programs do not expect that of a file. So only a fatal signal ends a wait.
 */
export class Waiting {
  readonly #requests = new Map<bigint, Request>();
  readonly #signalled = new Set<Request>();
  #timer: ReturnType<typeof setInterval> | undefined;

  /** `abandon` answers a request whose sender is about to end. */
  constructor(private readonly abandon: (request: Request) => void) {}

  get size(): number {
    return this.#requests.size;
  }

  /** All of them, the oldest first. */
  list(): Request[] {
    return [...this.#requests.values()];
  }

  has(request: Request): boolean {
    return this.#requests.has(request.id);
  }

  /** `request` must own its bytes. */
  add(request: Request): void {
    this.#requests.set(request.id, request);
  }

  /** Call as a request is answered, whether or not it has waited. */
  remove(request: Request): void {
    if (this.#requests.size > 0) this.#requests.delete(request.id);
  }

  /** The sender of the request `id` got a signal. */
  interrupt(id: bigint): void {
    const request = this.#requests.get(id);
    if (!request) return;
    this.#signalled.add(request);
    this.#timer ??= setInterval(() => this.#look(), LOOK_MS);
    this.#look();
  }

  /** Forgets them all. */
  clear(): void {
    this.#requests.clear();
    this.#look();
  }

  #look(): void {
    for (const request of this.#signalled) {
      if (this.has(request) && isDying(request.pid)) this.abandon(request);
      if (!this.has(request)) this.#signalled.delete(request);
    }
    if (this.#signalled.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

/** Whether a thread has a signal pending that will end it. One that cannot be seen from here waits like any other. */
function isDying(thread: number): boolean {
  let status: string;
  try {
    status = hostFs.readFileSync(`/proc/${thread}/status`, 'latin1');
  } catch {
    return false;
  }
  const mask = (name: string): bigint => BigInt(`0x${new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(status)?.[1] ?? 0}`);
  const survived = mask('SigBlk') | mask('SigIgn') | mask('SigCgt') | HARMLESS;
  return ((mask('SigPnd') | mask('ShdPnd')) & ~survived) !== 0n;
}
