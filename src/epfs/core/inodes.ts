import { errorCode, WhioError } from '../../errors.js';
import type { Clock } from '../../internal/clock.js';
import { isDamage, unlessDamaged } from '../../internal/damage.js';
import type { Engine, EngineTable } from '../../store/engine.js';
import { CacheRoom } from './cache-room.js';
import { deleteParts } from './holdings.js';
import { type Attempt, Identity } from './identity.js';
import { type Attributes, FOLDER, Inode, isDevice, RECORD_BYTES } from './inode.js';
import { Keys, Kind, MAX_NUMBER_BYTES, parseKey, ROOT, readNumber, VolumeKind, writeNumber } from './keys.js';
import { KnownRecords } from './known-records.js';
import type { Observer } from './observer.js';
import { type OpenFile, OpenFiles } from './open-files.js';
import { readDeviceNumber } from './special-files.js';
import { Xattrs } from './xattrs.js';

/** Few enough that inodes which pass through the cache die young, which is what makes collecting them cheap. */
const CACHE_SLOTS = 1024;
/** Most asynchronous transactions are short, and each has a cache of its own. */
const TRANSACTION_CACHE_SLOTS = 64;
/** Inode numbers are recorded as taken this many at a time, which spares most creations a write. */
const NUMBERS_PER_RESERVATION = 256;

/** The inodes of a volume: their records, numbers and lifetimes. `Contents` and `Folders` build on it. */
export class Inodes {
  readonly table: EngineTable;
  readonly keys: Keys;
  readonly openFiles: OpenFiles;
  readonly cacheRoom: CacheRoom;
  readonly xattrs: Xattrs = new Xattrs(this);
  /** Who owns the inodes that are made. A face that serves other processes sets it for each. */
  readonly creator: { uid: number; gid: number };
  /** Grows whenever a path may have stopped leading to the folder that it led to. */
  shapeVersion = 0;
  /** Grows whenever a path may have stopped leading to anything that it led to. */
  namesVersion = 0;
  /** Grows whenever anything may have changed at once: by a rollback, a transaction, or the commit of another handle. */
  stateVersion = 0;
  /** The innermost synchronous transaction. */
  attempt: Attempt | undefined;
  #breaks = 0;
  /** By the low bits of their numbers. */
  readonly #cache: (Inode | undefined)[];
  #isCacheEmpty = true;
  readonly #records: KnownRecords;
  readonly #record: Uint8Array;
  readonly #recordView: DataView;
  /** Never falls, so a rollback cannot give the number of an open file to another. */
  #nextNumber = ROOT + 1;
  #reservedBelow = 0;
  /** In an asynchronous transaction: the files that it has deleted. The lender may open them until it ends. */
  readonly #deleted: number[] | undefined;
  #observer: Observer | undefined;
  #stopWatching: (() => void) | undefined;

  /** `lender` belongs to the handle whose asynchronous transaction this one is. */
  constructor(
    readonly store: Engine,
    readonly clock: Clock,
    lender?: Inodes,
  ) {
    this.table = store.systemTable;
    // A transaction is never in the middle of a call when its lender is, so the two can share their scratch memory.
    this.keys = lender?.keys ?? new Keys();
    this.#record = lender ? lender.#record : new Uint8Array(RECORD_BYTES);
    this.#recordView = lender ? lender.#recordView : new DataView(this.#record.buffer);
    this.creator = lender ? { ...lender.creator } : { uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 };
    this.#cache = new Array<Inode | undefined>(lender ? TRANSACTION_CACHE_SLOTS : CACHE_SLOTS).fill(undefined);
    this.cacheRoom = new CacheRoom(store);
    this.#records = new KnownRecords(this.cacheRoom);
    this.openFiles = lender?.openFiles ?? new OpenFiles((ino) => (store.shared ? new Identity(this, ino) : undefined));
    this.#deleted = lender && [];
    if (lender) this.#nextNumber = lender.#nextNumber;
  }

  /** Changes when history breaks, and so numbers can come back: by a restore, a mirror or a failed flush. */
  get era(): string {
    const memo = this.table.get(this.keys.of(0, VolumeKind.mirrorMemo));
    return `${this.#breaks} ${this.store.writable} ${memo?.toString('latin1')}`;
  }

  /** Hears of this handle's changes as they are made, and of those of others once they are committed. */
  get observer(): Observer | undefined {
    return this.#observer;
  }

  set observer(observer: Observer | undefined) {
    if (observer === this.#observer) return;
    this.#stopWatching?.();
    this.#stopWatching = observer && this.store.watchCommits((before, after) => observer.committed(before, after));
    this.#observer = observer;
  }

  /** The inode, if it exists. It is shared and soon outdated: read it at once, and change it only inside `change`. */
  find(ino: number): Inode | undefined {
    const cached = this.#cache[ino % this.#cache.length];
    if (cached?.ino === ino) return cached;
    const inode = this.#records.get(ino) ?? this.#read(ino);
    if (inode && isDevice(inode.type)) inode.rdev = readDeviceNumber(this, ino);
    if (inode) return this.#remember(inode);
    if (ino !== ROOT) return undefined;
    const root = new Inode(ROOT, FOLDER | 0o755);
    root.nlink = 2;
    return root;
  }

  /** Like `find`, for an inode that must exist. */
  get(ino: number): Inode {
    const inode = this.find(ino);
    if (!inode) throw new WhioError('ECORRUPT', `inode ${ino} is missing`);
    return inode;
  }

  /**
   * Runs `work` as one all-or-nothing call. It may run twice, so it must `get` the inodes that it alters itself.
   * With `frees`, it may use the room that is held back for deleting.
   */
  change<T>(work: () => T, frees = false): T {
    return this.store.atomically(work, frees);
  }

  /** Inside `change`: stores an inode that was altered or made. */
  save(inode: Inode): void {
    inode.encode(this.#recordView);
    this.#records.forget(inode.ino);
    this.table.put(this.keys.of(inode.ino, Kind.inode), this.#record);
    this.#remember(inode);
  }

  /** Inside `change`: an inode that belongs to `creator` and has no name yet. It still has to be saved. */
  make(mode: number, nowMs: number, ino: number = this.#takeNumber()): Inode {
    const inode = new Inode(ino, mode);
    inode.nlink = inode.type === FOLDER ? 2 : 1;
    inode.uid = this.creator.uid;
    inode.gid = this.creator.gid;
    inode.markCreated(nowMs);
    return inode;
  }

  /** Sets attributes. The change time becomes now unless it is given. */
  setAttributes(ino: number, attributes: Attributes): void {
    this.update(ino, (inode) => {
      inode.assign(attributes);
      this.xattrs.assign(inode, attributes);
    });
  }

  /** Has `edit` alter an inode, as one `change` that sets its change time first. */
  update(ino: number, edit: (inode: Inode) => void, frees = false): void {
    this.change((): void => {
      const inode = this.get(ino);
      inode.markChanged(this.clock.now());
      edit(inode);
      this.save(inode);
    }, frees);
    this.observer?.inodeChanged(ino);
  }

  /** Inside `change`: deletes an inode that lost its last name, or keeps it as an orphan while it is open. */
  discard(inode: Inode): void {
    if (this.#deleted || this.openFiles.has(inode.ino)) {
      this.#deleted?.push(inode.ino);
      this.save(inode);
      this.table.put(this.keys.orphan(inode.ino), '');
      this.protect(inode.ino);
    } else {
      this.#delete(inode.ino);
    }
  }

  /** Keeps other writers from deleting an orphan that is open here. */
  protect(ino: number): void {
    if (this.store.shared) this.openFiles.claim(ino, () => this.store.mark(ino));
  }

  /** The inode of an open file. Throws `ESTALE` if it was pulled from under its users. */
  ofOpenFile(file: OpenFile): Inode {
    this.store.poll();
    const inode = file.stale ? undefined : this.find(file.ino);
    if (inode && file.identity?.holds !== false) return inode;
    const cause = this.store.shared ? 'another handle removed the file, or a' : 'a';
    throw new WhioError('ESTALE', `${cause} rollback, restore or mirror replaced the file since it was opened`);
  }

  /** Ends one use of an open file. The last use of a file without a name deletes it. */
  release(file: OpenFile): void {
    if (!this.openFiles.release(file) || !this.store.writable) return;
    if (this.store.shared) this.store.poll();
    if (this.find(file.ino)?.nlink === 0) this.#reapSoon(file.ino);
  }

  /** Call after the table was changed by any other way than this layer. The open files that `changed` become stale. */
  reload(changed: (file: OpenFile) => boolean): void {
    this.forget();
    this.breakHistory();
    this.openFiles.invalidate(changed);
    unlessDamaged(() => this.openFiles.identifyAgain());
    unlessDamaged(() => this.reapOrphans());
    this.observer?.everythingChanged();
  }

  /** The numbers of the files that have no name. */
  *orphans(): Generator<number> {
    for (const key of this.table.keys(this.keys.range(0, VolumeKind.orphan))) yield parseKey(key).other;
  }

  /** Deletes the files that have no name and that nothing has open: a crash, rollback or restore can leave some. */
  reapOrphans(): void {
    if (!this.store.writable) return;
    for (const ino of this.orphans()) if (this.#isAbandoned(ino)) this.#reapSoon(ino);
  }

  /** Call as an asynchronous transaction ends: deletes for good what it has deleted and nothing has open. */
  reapDeleted(): void {
    for (const ino of this.#deleted?.splice(0) ?? [])
      if (this.store.writable && this.#isAbandoned(ino)) this.#reap(ino);
  }

  /** Starts a new `era`. */
  breakHistory(): void {
    this.#breaks++;
    this.stateVersion++;
  }

  /** Drops all that is cached. */
  forget(): void {
    this.stateVersion++;
    if (!this.#isCacheEmpty) this.#cache.fill(undefined);
    this.#isCacheEmpty = true;
    this.#records.clear();
    this.#reservedBelow = 0;
    this.shapeVersion++;
    this.namesVersion++;
  }

  /** A number above that of every inode there has been. */
  numberLimit(): number {
    return Math.max(this.#nextNumber, this.storedNumberLimit());
  }

  /** The limit that the table records. */
  storedNumberLimit(): number {
    const stored = this.table.get(this.keys.of(0, VolumeKind.nextInode));
    return stored ? readNumber(stored, 0, stored.length) : 0;
  }

  /** Keeps the numbers used so far from being given out again, even if the table goes back to an earlier state. */
  rememberNumbers(): void {
    this.#nextNumber = this.numberLimit();
  }

  /** Records that no number below `limit` may be given out. */
  retireNumbersBelow(limit: number): void {
    const value = new Uint8Array(MAX_NUMBER_BYTES);
    this.table.put(this.keys.of(0, VolumeKind.nextInode), value.subarray(0, writeNumber(value, 0, limit)));
  }

  #takeNumber(): number {
    if (this.#nextNumber >= this.#reservedBelow) {
      this.rememberNumbers();
      this.retireNumbersBelow(this.#nextNumber + NUMBERS_PER_RESERVATION);
      this.#reservedBelow = this.#nextNumber + NUMBERS_PER_RESERVATION;
    }
    return this.#nextNumber++;
  }

  /** An orphan may be open in another process, which has then marked it. */
  #isAbandoned(ino: number): boolean {
    return !this.openFiles.has(ino) && !this.find(ino)?.nlink && !this.store.isMarked(ino);
  }

  /** Wasted space is no reason to block, or to fail a call. */
  #reapSoon(ino: number): void {
    if (this.store.changeable) this.#reap(ino);
    else
      this.store.whenChangeable(
        () => this.#reap(ino),
        () => {},
        true,
      );
  }

  #reap(ino: number): void {
    try {
      this.change((): void => {
        if (!this.#isAbandoned(ino)) return;
        this.#delete(ino);
        this.table.delete(this.keys.orphan(ino));
      }, true);
    } catch (error) {
      // The orphan stays on record for a later try, and must not keep the volume from opening or a file from closing.
      if (errorCode(error) !== 'ENOSPC' && !isDamage(error)) throw error;
    }
  }

  #delete(ino: number): void {
    deleteParts(this, ino);
    this.#cache[ino % this.#cache.length] = undefined;
    this.#records.forget(ino);
  }

  #read(ino: number): Inode | undefined {
    const length = this.table.readRecord(this.keys.of(ino, Kind.inode), this.#record);
    if (length === 0) return undefined;
    const inode = Inode.decode(ino, this.#recordView, length);
    if (!this.#deleted) this.#records.offer(ino, this.#recordView);
    return inode;
  }

  #remember(inode: Inode): Inode {
    this.#cache[inode.ino % this.#cache.length] = inode;
    this.#isCacheEmpty = false;
    return inode;
  }
}
