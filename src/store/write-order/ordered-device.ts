import type { Hash } from 'node:crypto';
import type { Device } from '../../dev/index.js';
import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { UnreadableError } from '../../internal/damage.js';
import { ContainerLocks, readAgain, shortRead } from '../file/index.js';
import {
  BASE_POSITION,
  BLOCK,
  CHECKSUMS,
  type ChosenHeader,
  cutShort,
  FIRST_BLOCK,
  type Header,
  isSound,
  Role,
  roleOf,
  type Seal,
  type SealedSource,
  type Slot,
} from '../format/index.js';
import { type Flushable, type FlushSteps, flushNow } from './flush.js';
import { HeaderSlots } from './header-slots.js';
import { Ownership } from './ownership.js';
import { STAGING_BYTES, Staging } from './staging.js';

/** A full disk, a quota, and a limit on the size of files. */
const OUT_OF_ROOM = ['ENOSPC', 'EDQUOT', 'EFBIG'];

/** The container that a fork reads its unchanged blocks from. */
export interface BaseBlocks {
  readonly device?: Device;
  read(target: Uint8Array, position: number): void;
  /** Throws unless it still has the state that was forked. */
  verify(): void;
  close(): void;
}

/**
 * The store's only way to its device. It gathers the writes of blocks, has `slots` order the headers around them, and
 * writes nothing more once a write or flush has failed.
 */
export class OrderedDevice implements SealedSource {
  /** These two are set before any block is read or written. */
  seal: Seal = CHECKSUMS;
  base: BaseBlocks | undefined;
  readonly slots: HeaderSlots;
  readonly ownership: Ownership;
  /** What the first failed write, truncation or flush threw. */
  failure: { cause: unknown } | undefined;
  /** Nobody can open the device yet, so the order of writes does not matter. */
  unpublished = false;
  /** Sees every block that is written, for a commit id that follows from the content. */
  digest: Hash | undefined;
  /** The file's folder, until the first commit has flushed it. The process that named the file may not have lived to. */
  folder: Flushable | undefined;
  /** A write, truncation or flush of the device is under way. */
  inCall = false;
  /** Whether this handle has changed the device. */
  written: boolean;

  /** The writes under way began by making sure that the container is still this handle's. */
  #ownershipChecked = false;
  #hasCommitted = false;
  #size: number;
  /** The length before the device grew for the working changes, and for the sealed commit. No header needs more. */
  #grownFrom: number | undefined;
  #sealedFrom: number | undefined;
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
    this.written = inherited === undefined;
    this.ownership = new Ownership(device, name);
    this.slots = new HeaderSlots({
      flush: () => this.#flush(device),
      writeSlot: (slot, block) => this.#writeSlot(slot, block),
      withdrawSlot: (slot, replacement) => this.#afterFailure(() => device.writeAt(replacement, slot * BLOCK)),
      checkNoOtherWriter: () => this.#checkOwnership(undefined),
      announceCommits: () => locks.announceCommits(),
    });
    if (inherited) this.inherit(inherited);
  }

  /** The length of the device, without what is staged. */
  get size(): number {
    return this.#size;
  }

  /** Whether the device has grown for the working changes. */
  get hasGrown(): boolean {
    return this.#grownFrom !== undefined;
  }

  /** Whether the container is still as this handle left it, under its name. */
  get isOwn(): boolean {
    try {
      return !this.failure && this.ownership.loss(this.slots.header, this.#size) === undefined;
    } catch (error) {
      if (errorCode(error) === 'ESTALE' || errorCode(error) === 'EBADF') return false;
      throw error;
    }
  }

  /** Goes on from a commit that was found on the device. */
  inherit(chosen: ChosenHeader): void {
    this.#size = this.device.size;
    // An outer container never keeps a write without those before it, so there the blocks that were verified are safe.
    const isSafe = chosen.standing === 'unconfirmed' && this.device.location.outer !== undefined;
    this.slots.inherit(isSafe ? { ...chosen, standing: 'single' } : chosen);
    this.ownership.expect(chosen.heads);
  }

  /** Call on taking the write lock with no new commit: a writer that rolled back may have changed the length. */
  measure(): void {
    this.#size = this.ownership.sizeNear(this.#size);
  }

  /** Call before giving the write lock back. The room by which the device has grown may then become another writer's. */
  handOver(): void {
    this.discard();
    this.#grownFrom = undefined;
  }

  /** Whether a position is one of the base, which this container neither counts nor moves. */
  isInBase(position: number): boolean {
    return this.base !== undefined && position >= BASE_POSITION;
  }

  /** Fills `target`, from what is staged too. */
  read(target: Uint8Array, position: number): void {
    if (this.isInBase(position)) {
      this.base?.read(target, position - BASE_POSITION);
      return;
    }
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
    this.base?.verify();
    return new WhioError('ECORRUPT', `${this.name} is damaged: ${detail}`);
  }

  /** What a `damage` error says is wrong, without the container's name. */
  detailOf(error: Error): string {
    return errorDetail(error).replace(`${this.name} is damaged: `, '');
  }

  /** Writes to free space, now or later. The rest of the last block is zeroed, unless the next write continues there. */
  write(source: Uint8Array, position: number): void {
    this.#staging.add(source, position);
  }

  /** Forgets what is staged. */
  discard(): void {
    this.#staging.discard();
    this.ownership.forgetWrites();
  }

  /** Runs `write`, whose many short writes follow one look at whether anybody could read them. Else it is `ESTALE`. */
  inOneGo<T>(write: () => T): T {
    this.#checkOwnership(this.#size);
    this.#ownershipChecked = true;
    try {
      return write();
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
    this.#prepare();
    const zeros = Buffer.alloc(Math.min(STAGING_BYTES, size - this.#size));
    while (this.#size < size) this.#writeAt(zeros.subarray(0, size - this.#size), this.#size);
  }

  /** Makes the device `size` bytes long, with zeros. Returns false if the disk is too full, which ends nothing. */
  tryToGrow(size: number): boolean {
    const former = this.#size;
    if (size <= former) return true;
    this.#prepare();
    try {
      this.device.writeAt(Buffer.alloc(size - former), former);
      this.#size = size;
    } catch (error) {
      if (!OUT_OF_ROOM.includes(errorCode(error) ?? '')) throw this.#fail(error);
      this.resize(former);
    }
    return this.#size === size;
  }

  /** Ends the writing of a commit's blocks. `commit` must follow. */
  endBlocks(header: Header): void {
    this.#staging.flush();
    // The header would be refused at the next opening, and the file is cut to the length that it gives.
    if (!isSound(header)) throw this.damage('its records of space contradict each other, so it was not changed');
    if (this.#size < header.blockCount * BLOCK) this.resize(header.blockCount * BLOCK);
    this.#prepare();
    this.#sealedFrom = this.#grownFrom;
    this.#grownFrom = undefined;
  }

  /** Makes a sealed commit durable. A handle's first takes two flushes, so it covers whatever put the file there. */
  *commit(header: Header, isSmall: boolean): FlushSteps {
    const inOneFlush = isSmall && this.#hasCommitted && !this.unpublished;
    if (this.folder) yield* this.#flush(this.folder);
    this.folder = undefined;
    yield* this.slots.commit(header, inOneFlush);
    this.#hasCommitted = true;
  }

  /** Makes the commit that another handle left durable, if it is not known to be. Its blocks must be. */
  adopt(): void {
    if (this.slots.standing === 'twinned') return;
    this.#checkOwnership(this.#size);
    this.run(this.slots.adopt());
  }

  /** Turns a device with no headers into an empty container. */
  create(header: Header): void {
    this.run(this.slots.create(header));
  }

  /** Makes both headers invalid, durably. */
  erase(): void {
    if (this.#size === 0) return;
    this.#writeAt(new Uint8Array(Math.min(this.#size, FIRST_BLOCK * BLOCK)), 0);
    this.run(this.#flush(this.device));
  }

  /** Sets the length of the device. */
  resize(size: number): void {
    this.#prepare();
    this.#attempt(() => this.device.truncate(size));
    this.#size = size;
    this.#grownFrom = undefined;
  }

  /** Takes steps of this device to their end, blocking for each flush. */
  run(steps: Generator<Flushable, unknown, void>): void {
    this.#whileInCall(() => flushNow(steps));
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
    this.#prepare();
    this.digest?.update(bytes);
    this.#writeAt(bytes, position);
    this.ownership.noteWrite(bytes, position);
  }

  /** Comes before every change to the blocks or the length. An unconfirmed commit is not its concern, but `Pipeline.takeLock`'s. */
  #prepare(): void {
    if (!this.#ownershipChecked) this.#checkOwnership(this.#size);
    if (this.slots.standing === 'single') this.run(this.slots.adopt());
  }

  /** Readers must be able to see a header before any pin is looked for. */
  #writeSlot(slot: Slot, block: Uint8Array): void {
    if (roleOf(block) <= Role.original) this.#sealedFrom = undefined;
    this.#writeAt(block, slot * BLOCK);
    this.#attempt(() => this.device.flush());
    this.ownership.noteHeader(slot, block);
  }

  #checkOwnership(size: number | undefined): void {
    if (this.unpublished) return;
    this.#attempt(() => {
      const loss = this.ownership.loss(this.slots.header, size);
      if (loss) throw loss;
    });
  }

  #writeAt(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    if (end > this.#size && position >= FIRST_BLOCK * BLOCK) this.#grownFrom ??= this.#size;
    this.written = true;
    this.#attempt(() => this.device.writeAt(bytes, position));
    this.#size = Math.max(this.#size, end);
  }

  *#flush(target: Flushable): FlushSteps {
    if (this.failure) throw this.failure.cause;
    if (this.unpublished) return;
    try {
      // No change may go on beside the flushes that make an inherited commit safe to build on.
      if (this.slots.standing === 'twinned') yield target;
      else this.#whileInCall(() => target.sync());
    } catch (cause) {
      throw this.#fail(cause);
    }
  }

  #attempt(call: () => void): void {
    if (this.failure) throw this.failure.cause;
    try {
      this.#whileInCall(call);
    } catch (cause) {
      throw this.#fail(cause);
    }
  }

  #whileInCall(call: () => void): void {
    const { inCall } = this;
    this.inCall = true;
    try {
      call();
    } finally {
      this.inCall = inCall;
    }
  }

  /** Ends writing, and returns `cause`. A commit that did not fit must not keep the disk full. */
  #fail(cause: unknown): unknown {
    const size = this.#sealedFrom ?? this.#grownFrom;
    this.failure ??= { cause };
    if (size === undefined || !OUT_OF_ROOM.includes(errorCode(cause) ?? '')) return cause;
    this.#afterFailure(() => {
      this.device.truncate(size);
      this.#size = size;
    });
    return cause;
  }

  /** For the only two changes that follow a failure. Recovery needs neither. */
  #afterFailure(change: () => void): void {
    try {
      change();
      this.device.flush();
    } catch {
      // The first failure is the one to report.
    }
  }

  #checkUnchanged(): void {
    const { header } = this.slots;
    if (this.readOnly && header) this.ownership.checkStillReadable(header, this.locks.inKernel);
  }
}

/** A way to read blocks, for whoever knows that they stay as they are. */
export function readerOf(device: Device, name: string, seal: Seal): OrderedDevice {
  const disk = new OrderedDevice(device, name, true);
  disk.seal = seal;
  return disk;
}
