import { WhioError } from '../../errors.js';
import { unlessDamaged } from '../../internal/damage.js';
import { isExiting } from '../../internal/exit.js';
import { runAll } from '../../internal/run-all.js';
import {
  type Acknowledge,
  beginTransaction,
  type ChangeQueue,
  checkWork,
  deleteHiddenSnapshots,
  finishDraft,
  type OpenTransaction,
  Pipeline,
} from '../commit/index.js';
import type { CommitListener, Engine } from '../engine.js';
import { findRevision, type Header, revisionOf } from '../format/index.js';
import { type Opened, type StoreOptions, waitMsOf } from '../opening/index.js';
import { CommitWatch } from './commit-watch.js';
import { PastView, type View } from './view.js';
import { TransactionWriter, Writer } from './writer.js';

/** The handle that opened a container. It owns the pipeline, the locks and the file. `Engine` has the contracts. */
export class Handle extends Writer {
  protected readonly queue: ChangeQueue = this.pipeline.queue;
  /** The transaction that spans turns of the event loop, if one is open. */
  #spanning: OpenTransaction | undefined;
  /** While this has the working state, the handle itself reads the state from before it, and refuses changes. */
  #borrower: TransactionWriter | undefined;
  #watch: CommitWatch | undefined;
  #isClosing = false;

  /** `mend` runs before anything is read, and says what is lost. */
  constructor(
    private readonly opened: Opened,
    options: StoreOptions,
    mend?: () => string[],
  ) {
    const outer = opened.state.disk.device.location.outer as View | undefined;
    const settings = { clock: options.clock, shared: options.shared, waitMs: waitMsOf(options) };
    const pipeline = new Pipeline(opened.state, settings, outer?.pipeline, {
      reverted: () =>
        this.#borrower && !pipeline.status.hasEnded ? this.#borrower.layer?.reverted() : this.#tellLayers(),
      abandoned: () => this.#takeBack(false),
      moved: (before, isPinned) => this.#moved(before, isPinned),
    });
    super(pipeline, opened.state.tree, outer);
    try {
      this.retain();
      if (mend) this.lost.push(...mend());
      if (pipeline.writable && pipeline.committer.isIdle && !pipeline.lock.isMissing)
        this.changing(() => unlessDamaged(() => deleteHiddenSnapshots(pipeline)));
      pipeline.start();
    } catch (error) {
      pipeline.discard();
      super.close();
      throw error;
    }
  }

  get inTransaction(): boolean {
    return this.pipeline.status.inTransaction && !this.#borrower;
  }

  poll(): void {
    const { pipeline } = this;
    pipeline.poll();
    if (pipeline.lock.stance === 'away') pipeline.lock.follow();
  }

  override refresh(): void {
    this.poll();
    if (this.pipeline.status.state !== 'check') this.pipeline.lock.follow();
  }

  override writer(): Pipeline {
    this.changeCount++;
    this.catchUp();
    if (!this.#borrower) return this.pipeline;
    this.poll();
    const advice = 'inside it, use its tx argument; outside it, use an asynchronous call, which waits';
    throw new WhioError('EBUSY', `${this.disk.name} is busy with transactionAsync; ${advice}`);
  }

  override changing<T>(work: () => T): T {
    this.catchUp();
    return this.#borrower ? work() : this.pipeline.withLock(work);
  }

  override begin(): OpenTransaction {
    this.#spanning = beginTransaction(this.writer(), 'transaction');
    return this.#spanning;
  }

  override async transactionAsync<T>(work: (transaction: Engine) => T | PromiseLike<T>): Promise<T> {
    if (this.readOnly) return super.transactionAsync(work);
    checkWork(work, true);
    this.pipeline.poll();
    // A synchronous transaction around this call ends first.
    if (this.pipeline.status.isMidway && !this.#borrower) await undefined;
    const borrower = await new Promise<TransactionWriter>((resolve, reject) =>
      this.whenChangeable(() => resolve(this.#lend()), reject),
    );
    try {
      // What has given way to other writers would now wait for this transaction, which may await it.
      for (let { outer } = this.pipeline; outer; outer = outer.outer) outer.queue.resume();
      const result = await work(borrower);
      borrower.poll();
      borrower.catchUp();
      this.#watch?.reportNow(this, borrower);
      this.#takeBack(true);
      return new Promise((resolve, reject) =>
        this.pipeline.whenDurable((error) => (error ? reject(error) : resolve(result))),
      );
    } finally {
      runAll([() => this.#borrower === borrower && this.#takeBack(false), () => this.queue.resume()]);
    }
  }

  override sync(): void {
    this.catchUp();
    this.pipeline.nesting.commitInner();
    this.pipeline.sync();
  }

  override syncForInner(): void {
    this.pipeline.sync();
  }

  override whenDurable(acknowledge: Acknowledge): void {
    this.pipeline.nesting.commitInner();
    this.pipeline.whenDurable(acknowledge);
  }

  override watchCommits(listener: CommitListener): () => void {
    this.poll();
    this.#watch ??= new CommitWatch(this.pipeline);
    return this.#watch.add(listener);
  }

  override publish(): void {
    const { publish, state } = this.opened;
    if (!publish) throw new WhioError('EINVAL', 'only a draft can be published');
    this.#checkCanClose(0);
    try {
      this.layer?.closing();
      this.writer().admit();
      finishDraft(state);
      publish();
    } finally {
      this.close();
    }
  }

  override close(): void {
    if (this.closed) return;
    this.pipeline.failIfUnhandled();
    // A transaction that spans awaits is given up, but not from inside a call or transaction within it.
    if (this.pipeline.status.depth > 1) this.#checkCanClose(1);
    this.#takeBack(false);
    this.#checkCanClose(0);
    this.#isClosing = true;
    try {
      this.catchUp();
    } catch (error) {
      this.queue.close(error);
    }
    super.close();
  }

  catchUp(): void {
    if (!this.#borrower) this.pipeline.catchUp();
  }

  protected release(): void {
    const { pipeline, opened } = this;
    this.#watch?.close();
    runAll([() => (opened.publish ? pipeline.discard() : pipeline.close()), opened.release]);
  }

  #checkCanClose(depth: number): void {
    const { status, state, nesting } = this.pipeline;
    if (status.isMidway && status.depth > depth) throw new WhioError('EBUSY', 'cannot close during a transaction');
    if (state.changed) nesting.checkOuterIsIdle();
  }

  #lend(): TransactionWriter {
    const { pipeline } = this;
    if (this.#isClosing || isExiting()) throw new WhioError('EBADF', `${this.disk.name} is closed`);
    if (pipeline.status.isMidway) throw new WhioError('EBUSY', 'cannot start transactionAsync during a transaction');
    this.#spanning = beginTransaction(pipeline, 'async transaction');
    this.show(pipeline.state.backlog);
    this.#borrower = new TransactionWriter(this);
    return this.#borrower;
  }

  /** Ends the transaction that spans turns of the event loop, if there is one. */
  #takeBack(keeps: boolean): void {
    const [transaction, borrower] = [this.#spanning, this.#borrower];
    let isWhole = false;
    try {
      if (!keeps) borrower?.dropWaiting();
      borrower?.close();
      isWhole = true;
    } finally {
      this.#spanning = this.#borrower = undefined;
      this.show(this.pipeline.state.tree);
      if (keeps && isWhole) transaction?.commit();
      else transaction?.rollback();
    }
  }

  #tellLayers(): void {
    this.layer?.reverted();
    this.#borrower?.layer?.reverted();
  }

  #moved(before: Header, isPinned: boolean): void {
    const { header } = this.pipeline.state;
    const revision = revisionOf(before.commit, before.epochs[0].id);
    this.layer?.moved(revision, findRevision(header, revision) !== undefined);
    if (isPinned && this.#watch?.active) this.#watch.report(PastView.of(this, before), PastView.of(this, header));
  }
}
