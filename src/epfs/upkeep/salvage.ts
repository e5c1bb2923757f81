import { errorCode } from '../../errors.js';
import { systemClock } from '../../internal/clock.js';
import { checkOptionNames } from '../../internal/options.js';
import { nowMs, random } from '../../internal/runtime.js';
import type { EngineTable } from '../../store/engine.js';
import { permissionsOf } from '../../store/file/index.js';
import type { TaskOptions } from '../../store/index.js';
import { Kind, parseKey, VolumeKind } from '../core/index.js';
import {
  type Counts,
  count,
  joined,
  openSource,
  PIECE_SIZE,
  type Source,
  type SourceOptions,
  Task,
  VolumeTree,
} from '../trees/index.js';
import { SOURCE, WITHOUT_DRY_RUN, WITHOUT_FILTER, WITHOUT_LIMIT } from '../trees/option-names.js';
import { engineOf, Volume } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';
import { draftVolume } from '../volume-handle.js';
import { type Loss, repair } from './repair.js';

/** Options of {@link salvage}. */
export interface SalvageOptions extends TaskOptions, SourceOptions {
  /** Compress the data in the new container. */
  compress?: boolean;
}

/** What {@link salvage} saved of the current tree, and what it could not save. */
export interface SalvageResult extends Counts {
  /** Empty if nothing was lost. */
  lost: Loss[];
}

/** Damage costs a value at least one aligned block of this size. */
const BLOCK_SIZE = 4096;

/**
 * Copies all that is still readable of a damaged container, snapshots included, to a new one that passes `check`.
 * A file under its old name has its old bytes: what is left of a damaged one goes to `/lost+found`, with zeros in the
 * gaps. The source is only read, and `file` must not exist. With `snapshot`, that alone is saved, as the current tree.
 *
 * @example
 * ```ts
 * const { lost } = await salvage('damaged.epfs', 'saved.epfs');
 * ```
 */
export async function salvage(
  source: Exclude<Source, Volume>,
  file: string | URL,
  options: SalvageOptions = {},
): Promise<SalvageResult> {
  checkOptionNames(options, [...SOURCE, 'onProgress', 'signal', 'compress'], {
    ...WITHOUT_DRY_RUN,
    ...WITHOUT_FILTER,
    ...WITHOUT_LIMIT,
  });
  if (source instanceof Volume) throw new TypeError('salvage takes a path, a URL or a device, not an open volume');
  const task = new Task(options);
  const { volume, close } = openSource(source, { ...options, salvage: true });
  try {
    const rescue = new Rescue(engineOf(volume), file, options.compress, task);
    try {
      if (options.snapshot === undefined) await rescue.saveSnapshots();
      return await rescue.finish();
    } finally {
      rescue.target.store.close();
    }
  } finally {
    close();
  }
}

/** Brings a new volume to each state of the source in turn. It writes only differences, so snapshots share as before. */
class Rescue {
  readonly target: VolumeEngine;
  readonly #lost: Loss[] = [];
  /** For each inode whose data has gaps in the state that the target is in, how many bytes. */
  readonly #lostBytes = new Map<number, number>();
  readonly #buffer = Buffer.allocUnsafe(PIECE_SIZE);
  readonly #oldBuffer = Buffer.allocUnsafe(PIECE_SIZE);
  /** A name that none of the source's snapshots has. */
  readonly #checkpoint = `salvage ${random()}`;
  #state: VolumeEngine | undefined;
  readonly #indexDamage = new Set<string>();
  #fixedTimeMs: number | undefined;
  #doneBytes = 0;

  constructor(
    private readonly source: VolumeEngine,
    file: string | URL,
    compress: boolean | undefined,
    private readonly task: Task,
  ) {
    const clock = { ...systemClock, now: (): number => this.#fixedTimeMs ?? nowMs() };
    this.target = draftVolume(file, { compress, clock, ...permissionsOf(source.store.device) });
    task.totalBytes = source.store.device.size;
  }

  async saveSnapshots(): Promise<void> {
    const snapshots = unlessUnreadable(() => this.source.store.snapshots());
    if (!snapshots) this.#lost.push({ problem: 'the list of snapshots is lost, and they with it' });
    for (const { name, created } of snapshots ?? []) await this.#saveSnapshot(name, created);
  }

  async #saveSnapshot(name: string, created: Date): Promise<void> {
    const { target } = this;
    const state = this.source.openSnapshot(name);
    // A trial run, as a failure halfway would leave the target between two states.
    const isReadable = unlessUnreadable(() => {
      for (const _ of this.#keysToCopy(state));
      return true;
    });
    if (!isReadable) {
      this.#lost.push({ snapshot: name, problem: 'its index is damaged, and it is lost' });
      return;
    }
    await this.#advanceTo(state);
    // Repairs are undone afterwards, as the next state is copied as a difference from this one.
    const damaged = this.#damaged;
    if (damaged) target.store.createSnapshot(this.#checkpoint);
    if (damaged) for (const loss of repair(target, this.#lostBytes)) this.#lost.push({ ...loss, snapshot: name });
    this.#fixedTimeMs = created.getTime();
    target.store.createSnapshot(name);
    this.#fixedTimeMs = undefined;
    if (!damaged) return;
    target.store.restoreSnapshot(this.#checkpoint);
    target.store.deleteSnapshot(this.#checkpoint);
  }

  async finish(): Promise<SalvageResult> {
    const { target, task } = this;
    await this.#advanceTo(this.source);
    const lost = this.#damaged ? repair(target, this.#lostBytes).concat(this.#lost) : this.#lost;
    for (const damage of this.#indexDamage) lost.push({ problem: `files may be missing without a trace: ${damage}` });
    target.rewrite(() => {});
    const counts = count(new VolumeTree(target));
    task.report(task.totalBytes);
    await task.pause();
    target.store.publish();
    return { ...counts, lost };
  }

  get #damaged(): boolean {
    return this.#indexDamage.size > 0 || this.#lostBytes.size > 0;
  }

  async #advanceTo(state: VolumeEngine): Promise<void> {
    await this.task.forEach(this.#copyKeys(state), () => this.task.report(this.#doneBytes));
    for (const damage of [...this.source.store.lost, ...state.store.lost]) this.#indexDamage.add(damage);
    this.#state?.store.close();
    this.#state = state;
  }

  *#keysToCopy({ store, inodes }: VolumeEngine): Generator<Buffer> {
    // What could not be read in one state may be readable in the next.
    for (const ino of [...this.#lostBytes.keys()]) yield Buffer.from(inodes.keys.of(ino, Kind.data));
    yield* this.#state ? store.systemTable.differingKeys(this.#state.store.systemTable) : store.systemTable.keys();
  }

  /** Yields after each small step. */
  *#copyKeys(state: VolumeEngine): Generator<void> {
    const [from, to] = [state.store.systemTable, this.target.store.systemTable];
    for (const key of this.#keysToCopy(state)) {
      const { ino, kind } = parseKey(key);
      // It says which tree the volume mirrors, and the copy may lack some of that.
      if (ino === 0 && kind === VolumeKind.mirrorMemo) continue;
      const size = from.size(key);
      const lostBytes = size === undefined ? 0 : yield* this.#copyValue(from, to, key, size);
      if (size === undefined) to.delete(key);
      if (kind === Kind.data && lostBytes > 0) this.#lostBytes.set(ino, lostBytes);
      else if (kind === Kind.data) this.#lostBytes.delete(ino);
      yield;
    }
  }

  /** Returns how many bytes could not be read. */
  *#copyValue(from: EngineTable, to: EngineTable, key: Buffer, size: number): Generator<void, number> {
    if (size <= BLOCK_SIZE) {
      const bytes = this.#buffer.subarray(0, size);
      const lostBytes = readLeniently(from, key, bytes, 0);
      if (!to.get(key)?.equals(bytes)) to.put(key, bytes);
      this.#doneBytes += size;
      return lostBytes;
    }
    const isNew = !to.has(key);
    to.truncate(key, size);
    // What the previous state had in this one's holes has to be cleared.
    for (const { position, length } of isNew ? [] : [...joined(to.spans(key))]) {
      yield* this.#copyRange(from, to, key, position, position + length);
    }
    let lostBytes = 0;
    for (const { position, length } of unlessUnreadable(() => [...joined(from.spans(key))]) ?? [
      { position: 0, length: size },
    ]) {
      lostBytes += yield* this.#copyRange(from, to, key, position, position + length);
    }
    return lostBytes;
  }

  *#copyRange(from: EngineTable, to: EngineTable, key: Buffer, start: number, end: number): Generator<void, number> {
    let lostBytes = 0;
    for (let position = start; position < end; position += PIECE_SIZE) {
      const bytes = this.#buffer.subarray(0, Math.min(PIECE_SIZE, end - position));
      const old = this.#oldBuffer.subarray(0, bytes.length);
      lostBytes += readLeniently(from, key, bytes, position);
      to.read(key, old, position);
      if (!bytes.equals(old)) to.write(key, bytes, position);
      this.#doneBytes += bytes.length;
      yield;
    }
    return lostBytes;
  }
}

/** Fills `target`, with zeros for the blocks that are damaged. Returns how many bytes those are. */
function readLeniently(table: EngineTable, key: Buffer, target: Buffer, position: number): number {
  if (unlessUnreadable(() => table.read(key, target, position)) !== undefined) return 0;
  if (target.length <= BLOCK_SIZE) return target.fill(0).length;
  const half = Math.ceil(target.length / 2 / BLOCK_SIZE) * BLOCK_SIZE;
  return (
    readLeniently(table, key, target.subarray(0, half), position) +
    readLeniently(table, key, target.subarray(half), position + half)
  );
}

/** The result of `read`, or undefined if it meets damage. A failing disk gives `EIO` for its bad sectors. */
function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === 'ECORRUPT' || errorCode(error) === 'EIO') return undefined;
    throw error;
  }
}
