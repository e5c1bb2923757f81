// The package `events`, with what it lacks of Node's.
export { EventEmitter } from 'events/events.js';

/** `events.errorMonitor`. Only the streams of files emit it. */
export const errorMonitor: symbol = Symbol('events.errorMonitor');

/** `events.addAbortListener`, for a signal that is not aborted yet. */
export function addAbortListener(signal: AbortSignal, listener: () => void): Disposable {
  signal.addEventListener('abort', listener, { once: true });
  return { [Symbol.dispose]: (): void => signal.removeEventListener('abort', listener) };
}
