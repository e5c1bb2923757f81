import { Device } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { checkBytes, checkInteger } from '../internal/arguments.js';
import { checkOptions } from '../internal/options.js';
import { checkChoice, checkFunction } from './arguments.js';
import { BLOCK_SIZE, DiskImage } from './disk-image.js';
import { type Damage, DiskState, SURVIVORS, type Survivors } from './disk-state.js';
import { Random } from './random.js';

/** Options of a {@link SimDevice}. */
export interface SimDeviceOptions {
  /** Decides every random outcome. Default 1. */
  seed?: number;
  /** What the device holds, durably, at the start. Default: nothing. */
  bytes?: Uint8Array;
  /** A torn write keeps or loses whole sectors of this many bytes. Default 512. */
  sectorSize?: number;
  /** Let an unfinished write fill the 4 KiB blocks that it touches with noise, bytes around it too. Default false. */
  garble?: boolean;
  /** The size at which the disk is full. Default: no limit. */
  maxSize?: number;
}

/** A call that a {@link SimDevice} is about to carry out. */
export interface DeviceCall {
  /** Which call it is. */
  kind: 'read' | 'write' | 'truncate' | 'sync';
  /** Its place among the device's calls, from 1. */
  number: number;
  /** Where it reads or writes, or the new size; 0 for a sync. */
  position: number;
  /** How many bytes it reads or writes. */
  length: number;
}

/**
 * A disk in memory that fails as real ones do, from a seed. Writes and changes of length are visible at once, but only
 * `sync` makes them safe from a power cut. Holes take no memory.
 *
 * @example
 * ```ts
 * const device = new SimDevice({ seed: 42 });
 * device.writeAt(Buffer.from('safe'), 0);
 * device.sync();
 * device.writeAt(Buffer.from('in doubt'), 4096);
 * const rebooted = device.powerCut();
 * ```
 */
export class SimDevice extends Device {
  readonly #random: Random;
  readonly #damage: Damage;
  readonly #watchers = new Set<(call: DeviceCall) => void>();
  /** The numbers of the blocks that cannot be read. */
  #badBlocks = new Set<number>();
  #state: DiskState;
  #maxSize = Number.MAX_SAFE_INTEGER;
  #calls = 0;
  #copies = 0;
  #endedBy: string | undefined;

  /** Starts with nothing unsynced and no failure planned. */
  constructor(options: SimDeviceOptions = {}) {
    super();
    checkOptions(options, ['seed', 'bytes', 'sectorSize', 'garble', 'maxSize']);
    const { seed = 1, bytes = new Uint8Array(0), sectorSize = 512, garble = false } = options;
    checkBytes(bytes, 'bytes');
    checkInteger(sectorSize, 'sectorSize', 1);
    this.#random = new Random(seed);
    this.#damage = { sectorSize, garble };
    this.#state = new DiskState(DiskImage.empty.written(bytes, 0));
    this.maxSize = options.maxSize;
  }

  get size(): number {
    this.checkOpen();
    return this.#state.visible.size;
  }

  get writable(): boolean {
    return true;
  }

  /** The size at which the disk is full. A write past it stores what fits and is `ENOSPC`. Undefined lifts it. */
  get maxSize(): number {
    return this.#maxSize;
  }

  /** A limit below the present size stops growth and discards nothing. */
  set maxSize(size: number | undefined) {
    checkInteger(size ?? 0, 'maxSize');
    this.#maxSize = size ?? Number.MAX_SAFE_INTEGER;
  }

  /** How many reads, writes, truncations and syncs have been asked of this device. */
  get calls(): number {
    return this.#calls;
  }

  /** Whether there are unsynced changes. */
  get dirty(): boolean {
    return this.#state.dirty;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    this.#announce('read', position, target.length);
    const end = Math.min(position + target.length, this.#state.visible.size);
    for (const block of position < end ? this.#badBlocks : []) {
      if (block * BLOCK_SIZE >= end || (block + 1) * BLOCK_SIZE <= position) continue;
      throw new WhioError('EIO', `simulated bad block at byte ${block * BLOCK_SIZE}`);
    }
    return this.#state.visible.read(target, position);
  }

  /** A write that fails may have stored its first bytes. */
  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
    const stored = (length: number): DiskState => {
      const room = Math.max(this.#maxSize, this.#state.visible.size) - position;
      return this.#state.written(source.subarray(0, Math.max(0, Math.min(length, room))), position);
    };
    this.#announce('write', position, source.length, () =>
      stored(this.#random.pick([0, this.#random.integer(0, source.length), source.length])),
    );
    this.#state = stored(source.length);
    if (source.length > 0) this.#checkRoom(position + source.length);
    this.#replaceBlocks(position, position + source.length);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#announce('truncate', size, 0);
    this.#checkRoom(size);
    this.#state = this.#state.resized(size);
    this.#replaceBlocks(size, Number.POSITIVE_INFINITY);
  }

  /** A sync that fails may drop unsynced writes, as Linux does: they stay readable, yet no later sync stores them. */
  override sync(): void {
    this.checkOpen();
    this.#announce('sync', 0, 0, () => this.#state.afterFailedSync(this.#random, this.#damage));
    this.#state = this.#state.synced();
  }

  /** Calls `watcher` before each call; if it throws, so does the call. Returns a function that stops it. */
  watch(watcher: (call: DeviceCall) => void): () => void {
    checkFunction(watcher, 'watcher');
    this.#watchers.add(watcher);
    return (): void => void this.#watchers.delete(watcher);
  }

  /** Makes the `nth` call from now (1 is the next) fail with `EIO`. With `kind`, only calls of that kind count. */
  failCall(nth: number, kind?: DeviceCall['kind']): void {
    checkInteger(nth, 'nth', 1);
    if (kind !== undefined) checkChoice(kind, 'kind', ['read', 'write', 'truncate', 'sync']);
    let left = nth;
    const stop = this.watch((call: DeviceCall): void => {
      if ((kind && call.kind !== kind) || --left > 0) return;
      stop();
      throw new WhioError('EIO', `simulated failure of call ${call.number}, a ${call.kind}`);
    });
  }

  /** Bit rot: flips one bit, on the disk and in the cache. By default the seed chooses. Returns the byte's position. */
  flipBit(position?: number, bit: number = this.#random.integer(0, 7)): number {
    const last = this.#state.visible.size - 1;
    if (last < 0) throw new RangeError('cannot flip a bit of an empty device');
    const at = position ?? this.#random.integer(0, last);
    checkInteger(at, 'position', 0, last);
    checkInteger(bit, 'bit', 0, 7);
    this.#state = this.#state.rotted(at, bit);
    return at;
  }

  /**
   * A bad sector: every read that touches the 4 KiB block around `position` is `EIO`, until all of that block is
   * written again or cut off. By default the seed chooses. Returns the position at which the block starts.
   */
  spoilBlock(position?: number): number {
    const last = this.#state.visible.size - 1;
    if (last < 0) throw new RangeError('cannot spoil a block of an empty device');
    const at = position ?? this.#random.integer(0, last);
    checkInteger(at, 'position', 0, last);
    this.#badBlocks.add(Math.floor(at / BLOCK_SIZE));
    return at - (at % BLOCK_SIZE);
  }

  /**
   * An open, independent device in the same state, unsynced changes included, made in constant time. It has no watchers
   * and no planned failures. Each copy gets a new seed, derived from this device's, unless one is given.
   */
  copy(seed: number = this.#random.fork(`copy ${this.#copies++}`).seed): SimDevice {
    const copy = new SimDevice({ ...this.#damage, seed, maxSize: this.#maxSize });
    copy.#state = this.#state;
    copy.#badBlocks = new Set(this.#badBlocks);
    return copy;
  }

  /**
   * Cuts the power and returns the disk as the next boot finds it: unsynced changes lost, torn or reordered. Every call
   * on this device is `EIO` from now on, so the old program cannot go on writing. To keep it, cut a `copy()`.
   */
  powerCut(survivors: Survivors = 'random'): SimDevice {
    checkChoice(survivors, 'survivors', SURVIVORS);
    const next = this.#end('a power cut');
    next.#state = this.#state.afterPowerCut(survivors, next.#random, this.#damage);
    return next;
  }

  /** As `powerCut`, but only the process dies: the next one sees the unsynced changes, which are still unsynced. */
  kill(): SimDevice {
    return this.#end('the death of its process');
  }

  /** A copy of all the bytes that reads see. Like `copy`, `powerCut` and `kill`, it also works after `close`. */
  bytes(): Buffer {
    const bytes = Buffer.alloc(this.#state.visible.size);
    this.#state.visible.read(bytes, 0);
    return bytes;
  }

  protected override checkOpen(): void {
    super.checkOpen();
    if (this.#endedBy) throw new WhioError('EIO', `the SimDevice was ended by ${this.#endedBy}`);
  }

  #end(reason: string): SimDevice {
    this.#endedBy = reason;
    return this.copy();
  }

  /** Every watcher sees every call, so one that throws does not upset the counts of the others. */
  #announce(kind: DeviceCall['kind'], position: number, length: number, failedState?: () => DiskState): void {
    const call = { kind, number: ++this.#calls, position, length };
    const errors: unknown[] = [];
    for (const watcher of [...this.#watchers]) {
      try {
        watcher(call);
      } catch (error) {
        errors.push(error);
      }
    }
    // A watcher may have cut the power.
    this.checkOpen();
    if (errors.length === 0) return;
    this.#state = failedState?.() ?? this.#state;
    throw errors[0];
  }

  /** As a drive puts a spare sector in the place of a bad one. */
  #replaceBlocks(start: number, end: number): void {
    for (const block of this.#badBlocks)
      if (block * BLOCK_SIZE >= start && (block + 1) * BLOCK_SIZE <= end) this.#badBlocks.delete(block);
  }

  #checkRoom(size: number): void {
    if (size > this.#maxSize && size > this.#state.visible.size) {
      throw new WhioError('ENOSPC', `cannot grow to ${size} bytes: the simulated disk is full at ${this.#maxSize}`);
    }
  }
}
