import { WhioError } from '../../errors.js';
import type { OrderedDevice } from '../write-order/index.js';
import type { Status } from './status.js';

/** A handle among containers that are files of each other: the outer one lies around it, and the inner ones in it. */
export class Nesting {
  /** How many containers lie around this one. */
  readonly depth: number;
  /** Whether the outermost of them is a file of the operating system. */
  readonly isOnFile: boolean;
  readonly #inner = new Set<Nesting>();

  /** `commitQuietly` commits this handle's calls if it can, and keeps a failure for its next call. */
  constructor(
    private readonly outer: Nesting | undefined,
    private readonly disk: OrderedDevice,
    private readonly status: Status,
    private readonly commitQuietly: () => void,
  ) {
    this.depth = outer ? outer.depth + 1 : 0;
    this.isOnFile = outer ? outer.isOnFile : disk.device.location.fd !== undefined;
    if (outer) outer.#inner.add(this);
  }

  /** Whether a container around this one is in a transaction, which could undo a commit of this one. */
  get outerIsBusy(): boolean {
    return this.outer !== undefined && (this.outer.status.inTransaction || this.outer.outerIsBusy);
  }

  /** Whether that transaction awaits, so that this container cannot even write blocks ahead of its commit. */
  get outerIsAwaiting(): boolean {
    return this.outer !== undefined && (this.outer.status.inAsyncTransaction || this.outer.outerIsAwaiting);
  }

  /** Whether a synchronous transaction around this container may hold blocks that this one has written ahead. */
  get outerMayUndoWrites(): boolean {
    if (!this.outer) return false;
    const { status, outerMayUndoWrites } = this.outer;
    return outerMayUndoWrites || (status.inTransaction && !status.inAsyncTransaction);
  }

  /** Whether the present call comes from a container inside this one, which is writing to its device. */
  get innerIsWriting(): boolean {
    return [...this.#inner].some((inner) => inner.disk.inCall || inner.status.state === 'commit');
  }

  /** Whether a container inside is in a transaction that awaits, and so keeps the write lock whatever this one does. */
  get innerIsAwaiting(): boolean {
    return [...this.#inner].some((inner) => inner.status.inAsyncTransaction || inner.innerIsAwaiting);
  }

  /** Throws `EBUSY` if `outerIsBusy`. */
  checkOuterIsIdle(): void {
    if (!this.outerIsBusy) return;
    throw new WhioError('EBUSY', 'cannot commit a nested container while its outer container is in a transaction');
  }

  /** Commits the containers inside this one, innermost first. */
  commitInner(): void {
    for (const inner of this.#inner) {
      inner.commitInner();
      inner.commitQuietly();
    }
  }

  /** Call when the handle closes. */
  leave(): void {
    if (this.outer) this.outer.#inner.delete(this);
  }
}
