import type { Hash } from 'node:crypto';
import type { Device } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { isDamage, UnreadableError } from '../../internal/damage.js';
import { ContainerLocks, checkCanBeWritten, pinNewest, readAgain, readHeader, shortRead } from '../file/index.js';
import {
  BLOCK,
  type BlockSource,
  type ChosenHeader,
  cutShort,
  encodeHeader,
  FIRST_BLOCK,
  HEAD_BYTES,
  type Header,
  hasPastCommit,
  isSameCommit,
  isSound,
  SECTOR,
} from '../format/index.js';
import { Ownership } from './ownership.js';
import { STAGING_BYTES, Staging } from './staging.js';

/** A full disk, a quota, and a limit on the size of files. */
const OUT_OF_ROOM = ['ENOSPC', 'EDQUOT', 'EFBIG'];

/**
 * The store's only way to its device. It orders the writes of blocks around the headers so that a crash
 * leaves a whole commit, and writes nothing more once a write or sync has failed.
 */
export class OrderedDevice implements BlockSource {
  /** What the first failed write, truncation or sync threw. */
  failure: { cause: unknown } | undefined;
  /** Nobody can open the device yet, so the order of writes does not matter. */
  unpublished = false;
  /** Sees every block that is written, for a commit id that follows from the content. */
  digest: Hash | undefined;
  /** Makes the file's name durable, which the process that gave it may not have lived to do. */
  syncName: (() => void) | undefined;
  /** Header B was written after the last sync. */
  unsettled = false;
  /** A write, truncation or sync of the device is under way. */
  inCall = false;

  /** The commit that this handle found on the device, until its first write has made sure of it. */
  #inherited: ChosenHeader | undefined;
  #written: boolean;
  readonly #ownership: Ownership;
  /** The writes under way began by making sure that the container is still this handle's. */
  #ownershipChecked = false;
  #size: number;
  /** The length before the device grew for the commit in progress. No header leads beyond it. */
  #grownFrom: number | undefined;
  readonly #headerBlock = Buffer.allocUnsafe(BLOCK);
  readonly #staging = new Staging((bytes, position) => this.#writeRun(bytes, position));

  /** `name` stands for the container in errors. */
  constructor(
    readonly device: Device,
    readonly name: string,
    readonly readOnly: boolean,
    inherited?: ChosenHeader,
    readonly locks: ContainerLocks = new ContainerLocks(name),
  ) {
    this.#size = device.size;
    this.#inherited = inherited;
    this.#written = inherited === undefined;
    this.#ownership = new Ownership(device, name, inherited?.header, inherited?.head);
  }

  /** The length of the device, without what is staged. */
  get size(): number {
    return this.#size;
  }

  /** Whether this handle has changed the device. */
  get written(): boolean {
    return this.#written;
  }

  /** Whether the commit that the handle is at is known to be durable. */
  get confirmed(): boolean {
    return !this.#inherited || this.#inherited.twinned === true;
  }

  /** Whether the container is still as this handle left it, under its name. */
  get isOwn(): boolean {
    try {
      return !this.failure && this.#ownership.loss(this.#size) === undefined;
    } catch (error) {
      if (errorCode(error) === 'ESTALE' || errorCode(error) === 'EBADF') return false;
      throw error;
    }
  }

  /** Pins the handle's commit again, `own`. If there is a newer one, it pins and returns that, and goes by it. */
  pinNewest(own: number): ChosenHeader | undefined {
    this.locks.pin(own);
    let isUnchanged = false;
    try {
      isUnchanged = this.#ownership.hasNoNewCommit();
    } finally {
      if (!isUnchanged) this.locks.unpin(own);
    }
    return isUnchanged ? undefined : this.#inherit(pinNewest(this.device, this.name, this.locks));
  }

  /** For a handle that has just taken the turn: the newest commit, which it then goes by, unless nothing has changed. */
  beginTurn(): ChosenHeader | undefined {
    if (this.#ownership.hasNoNewCommit()) {
      if (this.#inherited) checkCanBeWritten(this.#inherited, this.name);
      this.#size = this.#ownership.sizeNear(this.#size);
      return undefined;
    }
    const chosen = readHeader(this.device, this.name);
    checkCanBeWritten(chosen, this.name);
    return this.#inherit(chosen);
  }

  /** Call before giving the turn back. The room by which the device has grown may then become another writer's. */
  endTurn(): void {
    this.discard();
    this.#grownFrom = undefined;
  }

  /** Fills `target`, from what is staged too. */
  read(target: Uint8Array, position: number): void {
    const end = position + target.length;
    const from = Math.max(position, this.#staging.start);
    const to = Math.min(end, this.#staging.end);
    if (from !== position || to !== end) {
      const reached = position + this.#readAt(target, position);
      if (reached < end && !(from <= reached && to === end)) {
        this.#checkUnchanged();
        throw this.device.size > reached ? shortRead(this.name) : cutShort(this.name, this.device.size, end);
      }
    }
    if (from < to) target.set(this.#staging.slice(from, to), from - position);
  }

  /** The error for something read that is wrong. Throws `ESTALE` instead if that is because the container changed. */
  damage(detail: string): WhioError {
    this.#checkUnchanged();
    return new WhioError('ECORRUPT', `${this.name} is damaged: ${detail}`);
  }

  /** What a `damage` error says is wrong, without the container's name. */
  detailOf({ message }: Error): string {
    return message.replace(/^(ECORRUPT|EIO): /, '').replace(`${this.name} is damaged: `, '');
  }

  /** Writes to free space, now or later. The rest of the last block is zeroed, unless the next write continues there. */
  write(source: Uint8Array, position: number): void {
    this.#staging.add(source, position);
  }

  /** Forgets what is staged. */
  discard(): void {
    this.#staging.discard();
    this.#ownershipChecked = false;
    this.#ownership.forgetWrites();
  }

  /** Call before writing the last blocks of a commit. Throws `ESTALE` if nobody could read that commit. */
  beginCommit(): void {
    this.#checkOwnership();
    this.#ownershipChecked = true;
  }

  /** Runs `write`, whose many short writes follow one look at whether the container is still this handle's. */
  inOneGo(write: () => void): void {
    this.#checkOwnership();
    this.#ownershipChecked = true;
    try {
      write();
    } finally {
      this.#ownershipChecked = false;
    }
  }

  /** After the changes were dropped: gives back the room by which the device grew for them. */
  shrinkBack(): void {
    if (this.#grownFrom !== undefined) this.resize(this.#grownFrom);
  }

  /** Writes what is staged, and if the device is then shorter than `least`, zeros up to `size`. A hole would hold no room. */
  fillUp(least: number, size: number): void {
    this.#staging.flush();
    if (this.#size >= least) return;
    this.#checkOwnership();
    this.#prepare();
    const zeros = Buffer.alloc(Math.min(STAGING_BYTES, size - this.#size));
    while (this.#size < size) this.#writeAt(zeros.subarray(0, size - this.#size), this.#size);
  }

  /** Makes the blocks durable, then the header that `describe` gives. Header B follows with the next sync. */
  commit(describe: () => Header): Header {
    this.#staging.flush();
    const header = describe();
    // The header would be refused at the next opening, and the file is cut to the length that it gives.
    if (!isSound(header)) throw this.damage('its records of space contradict each other, so it was not changed');
    const block = encodeHeader(header, this.#headerBlock);
    if (this.#size < header.blockCount * BLOCK) this.resize(header.blockCount * BLOCK);
    this.#prepare();
    this.#sync();
    this.#ownershipChecked = false;
    this.#checkOwnership('writers');
    this.locks.announceCommits();
    this.#grownFrom = undefined;
    this.#writeAt(block, 0);
    this.#sync();
    this.#writeTwin(header, block, 1);
    this.unsettled = true;
    return header;
  }

  /** Makes header B durable, so that rot in header A cannot undo the last commit. */
  settle(): void {
    if (this.unsettled) this.#sync();
  }

  /** Makes the commit that was found at open durable, if its writer may have died before it was. */
  confirmInherited(): void {
    if (this.confirmed) return;
    this.#checkOwnership();
    this.#prepare();
  }

  /** Turns a device with no headers into an empty container. */
  create(header: Header): void {
    const block = encodeHeader(header);
    this.#writeAt(block.subarray(0, SECTOR), 0);
    this.#sync();
    this.#writeTwin(header, block, 1);
    this.unsettled = true;
  }

  /** Makes both headers invalid, durably. */
  erase(): void {
    if (this.#size === 0) return;
    this.#writeAt(new Uint8Array(Math.min(this.#size, FIRST_BLOCK * BLOCK)), 0);
    this.#sync();
  }

  /** Sets the length of the device. */
  resize(size: number): void {
    this.#checkOwnership();
    this.#prepare();
    this.#attempt(() => this.device.truncate(size));
    this.#size = size;
    this.#grownFrom = undefined;
  }

  #readAt(target: Uint8Array, position: number): number {
    try {
      return this.device.readAt(target, position);
    } catch (error) {
      const { count, unreadable } = readAgain(this.device, target, position, error);
      if (unreadable.length === 0 && this.readOnly) return count;
      // No byte leaves unverified. A writer hears of a passing failure too, as its device is not to be trusted.
      target.fill(0);
      if (unreadable.length === 0 || errorCode(error) === 'ECORRUPT') throw error;
      throw new UnreadableError(`${this.name} is damaged: the block at byte ${unreadable[0]} cannot be read`, error);
    }
  }

  #writeRun(bytes: Uint8Array, position: number): void {
    this.#checkOwnership();
    this.#prepare();
    this.digest?.update(bytes);
    this.#writeAt(bytes, position);
    this.#ownership.noteWrite(bytes, position);
  }

  /**
   * The header seen at open may be only in the page cache, and the other may lead to blocks that it calls free. So
   * before anything is overwritten, a copy of it must be on the disk in place of the other.
   *
   * When a later turn finds the headers equal, A is durable. Writing B again is then enough, in case another handle's
   * sync of it has failed: the next sync covers it.
   */
  #prepare(): void {
    if (!this.#inherited) return;
    const { header, loser, twinned } = this.#inherited;
    const needsSyncs = !twinned || !this.#written;
    this.#inherited = undefined;
    if (!this.#written) this.#attempt(() => this.syncName?.());
    this.#written = true;
    if (needsSyncs) this.#sync();
    this.#writeTwin(header, encodeHeader(header), loser);
    if (needsSyncs) this.#sync();
  }

  /** Readers must be able to see it before any pin is looked for. */
  #writeTwin(header: Header, block: Buffer, blockNumber: number): void {
    this.#writeAt(block, blockNumber * BLOCK);
    this.#attempt(() => this.device.flush());
    this.#ownership.expect(header, Buffer.from(block.subarray(0, HEAD_BYTES)));
  }

  #inherit(chosen: ChosenHeader): ChosenHeader {
    this.#inherited = chosen;
    this.#size = this.device.size;
    this.#ownership.expect(chosen.header, chosen.head);
    return chosen;
  }

  #checkOwnership(against: 'writers' | 'all' = 'all'): void {
    if (this.unpublished || this.#ownershipChecked) return;
    this.#attempt(() => {
      const loss = this.#ownership.loss(against === 'all' ? this.#size : undefined);
      if (loss) throw loss;
    });
  }

  #writeAt(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    if (end > this.#size && position >= FIRST_BLOCK * BLOCK) this.#grownFrom ??= this.#size;
    this.#attempt(() => this.device.writeAt(bytes, position));
    this.#size = Math.max(this.#size, end);
  }

  #sync(): void {
    if (this.unpublished) return;
    this.#attempt(() => this.device.sync());
    this.unsettled = false;
  }

  #attempt(call: () => void): void {
    if (this.failure) throw this.failure.cause;
    this.inCall = true;
    try {
      call();
    } catch (cause) {
      this.failure = { cause };
      if (OUT_OF_ROOM.includes(errorCode(cause) ?? '')) this.#returnRoom();
      throw cause;
    } finally {
      this.inCall = false;
    }
  }

  /** The one change that follows a failure: the commit that did not fit must not keep the host's disk full. */
  #returnRoom(): void {
    if (this.#grownFrom === undefined) return;
    try {
      this.device.truncate(this.#grownFrom);
      this.#size = this.#grownFrom;
    } catch {
      // The next writer cuts off the free tail.
    }
  }

  /** Where no writer sees this handle's pin, as over HTTP, a bad checksum may only mean that there was a commit. */
  #checkUnchanged(): void {
    if (!this.readOnly || !this.#inherited) return;
    (this.device.location.root as { revalidate?(): void }).revalidate?.();
    let current: Header;
    try {
      current = readHeader(this.device, this.name).header;
    } catch (error) {
      if (isDamage(error) || errorCode(error) === 'EINVAL') return;
      throw error;
    }
    const { header } = this.#inherited;
    if (isSameCommit(current, header)) return;
    if (this.locks.inKernel && current.commit > header.commit && hasPastCommit(current.past, header.commit)) return;
    throw new WhioError('ESTALE', `${this.name} has changed since it was opened; open it again`);
  }
}
