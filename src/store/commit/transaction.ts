import { describeValue } from '../../internal/arguments.js';
import type { View } from '../view.js';
import type { Session } from './session.js';

/** A transaction that its holder ends. Only the first ending counts. */
export interface OpenTransaction {
  /** Keeps its changes. */
  commit(): void;
  /** Undoes them. */
  rollback(): void;
}

const NOT_SYNCHRONOUS = 'a transaction cannot be async: what follows an await would run after its end';

/** Starts a transaction. */
export function startTransaction(session: Session): OpenTransaction {
  let open = true;
  const end = (commit: boolean): void => {
    if (!open) return;
    open = false;
    session.end(commit);
  };
  session.begin();
  return { commit: (): void => end(true), rollback: (): void => end(false) };
}

/** Runs `work` in a transaction. */
export function runTransaction<T>(view: View, work: () => T): T {
  if (typeof work !== 'function') throw new TypeError(`a transaction takes a function, not ${describeValue(work)}`);
  if (/Async|Generator/.test(Object.prototype.toString.call(work))) throw new TypeError(NOT_SYNCHRONOUS);
  view.poll();
  const transaction = view.past ? undefined : startTransaction(view.session);
  try {
    const result = work();
    if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function') {
      // The caller hears of the misuse below, and has no way to handle this promise.
      (result as PromiseLike<unknown>).then(undefined, (): void => {});
      throw new TypeError(NOT_SYNCHRONOUS);
    }
    transaction?.commit();
    return result;
  } catch (error) {
    const { health } = view.session;
    const { pending } = health;
    health.pending ??= error;
    transaction?.rollback();
    health.pending = pending;
    throw error;
  }
}
