import type { Device } from '../../dev/device.js';
import { WhioError } from '../../errors.js';
import { checkOptionNames } from '../../internal/options.js';
import {
  type Change,
  ChangeQueue,
  checkWork,
  createSnapshot,
  deleteSnapshot,
  findForkable,
  markForForks,
  type Pipeline,
  restoreSnapshot,
  runAlone,
  runTransaction,
} from '../commit/index.js';
import type { DeleteSnapshotOptions } from '../engine.js';
import { findRevision, revisionOf } from '../format/index.js';
import type { Snapshot } from '../history/index.js';
import { rewrap } from '../opening/index.js';
import type { BackupOptions } from '../upkeep/index.js';
import { checkName } from '../values/index.js';
import { View } from './view.js';

/** A handle on the present state. Its changes go through the pipeline, in the order that `queue` keeps. */
export abstract class Writer extends View {
  protected abstract readonly queue: ChangeQueue;

  get readOnly(): boolean {
    return this.disk.readOnly;
  }

  get writable(): boolean {
    return this.pipeline.writable;
  }

  get shared(): boolean {
    return this.pipeline.lock.shared;
  }

  get changeable(): boolean {
    return !this.writable || this.closed || this.queue.isClear;
  }

  get revision(): string {
    const { commit, epochs } = this.pipeline.state.header;
    return revisionOf(commit, epochs[0].id);
  }

  ancestor(revision: string): number | undefined {
    const { header, head } = this.pipeline.state;
    return head.branch === header.branch ? findRevision(header, revision) : undefined;
  }

  freeze(): View {
    this.poll();
    return this.pinLastCommit();
  }

  override whenChangeable(change: Change, fail: (error: unknown) => void, isTidying?: boolean): void {
    if (this.writable && !this.closed) this.queue.add(change, fail, isTidying);
    else super.whenChangeable(change, fail);
  }

  override atomically<T>(work: () => T, frees = false): T {
    return this.writer().change(work, frees ? 'shrink' : 'grow');
  }

  override transaction<T>(work: () => T): T {
    checkWork(work, false);
    return runTransaction(this.writer(), work, () => this.catchUp());
  }

  override dropTable(name: string): boolean {
    const table = this.table(name);
    return this.atomically(() => {
      if (!this.catalog.find(name)) return false;
      for (const key of table.keys()) table.delete(key);
      this.catalog.remove(name);
      this.pipeline.generation++;
      return true;
    }, true);
  }

  override createSnapshot(name: string): void {
    checkName(name, 'snapshot');
    createSnapshot(this.writer(), name);
  }

  override restoreSnapshot(name: string): void {
    checkName(name, 'snapshot');
    restoreSnapshot(this.writer(), name);
  }

  override deleteSnapshot(name: string, options: DeleteSnapshotOptions = {}): void {
    checkName(name, 'snapshot');
    checkOptionNames(options, ['force']);
    deleteSnapshot(this.writer(), name, Boolean(options?.force));
  }

  override changePassword(next: string | Uint8Array): void {
    const pipeline = this.writer();
    const wrappedKey = rewrap(this.disk.seal, next, this.disk.name);
    pipeline.withLock(() => {
      runAlone(pipeline, 'change the password', 'unpin', () => {
        pipeline.state.wrappedKey = wrappedKey;
      });
      // Until then the disk may have the old wrapping in the other slot.
      pipeline.committer.commitAndSettle();
    });
  }

  override async backup(target: string | URL | Device, options: BackupOptions): Promise<void> {
    this.poll();
    if (this.writable) {
      if (this.inTransaction) throw new WhioError('EBUSY', 'cannot make a backup during a transaction');
      this.pipeline.commitAll();
      if (this.pipeline.state.changed) this.sync();
    }
    return super.backup(target, options);
  }

  protected override holdForForks(name: string | undefined): Snapshot {
    if (this.readOnly) return super.holdForForks(name);
    const pipeline = this.writer();
    if (pipeline.status.isMidway) throw new WhioError('EBUSY', 'cannot fork during a transaction');
    this.sync();
    // Further forks of one state need no write lock.
    const found = findForkable(pipeline.state, name);
    return found?.hasForks ? found : markForForks(pipeline, name);
  }

  /** The queue stage of a synchronous call: makes the changes that were called before it, as far as it can. */
  abstract override catchUp(): void;
}

/** The handle that the work of an asynchronous transaction is given. It has the working state to itself until it closes. */
export class TransactionWriter extends Writer {
  readonly inTransaction = true;
  protected readonly queue = new ChangeQueue();

  constructor(parent: Writer) {
    super(parent.pipeline, parent.pipeline.state.tree, parent);
  }

  poll(): void {
    this.pipeline.poll();
    if (this.closed) throw new WhioError('EBADF', 'the transaction has ended');
  }

  override writer(): Pipeline {
    this.changeCount++;
    if (this.closed) this.poll();
    this.catchUp();
    return this.pipeline;
  }

  override changing<T>(work: () => T): T {
    this.catchUp();
    return work();
  }

  override async transactionAsync<T>(work: unknown): Promise<T> {
    checkWork(work, true);
    this.poll();
    throw new WhioError('EBUSY', 'transactionAsync cannot be nested; use transaction inside it');
  }

  catchUp(): void {
    if (this.queue.isWaiting && this.pipeline.status.state !== 'call') this.queue.catchUp();
  }

  /** Fails the changes that wait. Closing would otherwise make them, only for them to be undone. */
  dropWaiting(): void {
    if (this.queue.isWaiting) this.queue.close(new WhioError('EBADF', 'the transaction has ended'));
  }

  protected release(): void {
    this.dropWaiting();
  }
}
