import { systemClock } from '../../internal/clock.js';
import { checkOptionNames } from '../../internal/options.js';
import { nowMs, random } from '../../internal/runtime.js';
import type { EngineTable } from '../../store/engine.js';
import { permissionsOf } from '../../store/file/index.js';
import type { TaskOptions } from '../../store/index.js';
import { createTable, featuresOf, Kind, pairTables, parseKey, VolumeKind } from '../core/index.js';
import { type Counts, count, openSource, type Source, type SourceOptions, Task, VolumeTree } from '../trees/index.js';
import { SOURCE, WITHOUT_DRY_RUN, WITHOUT_FILTER, WITHOUT_LIMIT } from '../trees/option-names.js';
import { engineOf, Volume } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';
import { draftVolume } from '../volume-handle.js';
import { LenientCopier, unlessUnreadable } from './lenient-copy.js';
import { type Gap, type Loss, repair } from './repair.js';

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

/** A table of the source, which is undefined if it has been dropped. The system table has no name. */
interface TableWork {
  name: string | undefined;
  from: EngineTable | undefined;
  keys: Iterable<Buffer>[];
}

/** The public `salvage`, which epfs/tools.ts describes. */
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
  /** The values that have gaps in the state that the target is in. */
  readonly #gaps = new Map<string, Gap>();
  readonly #copier = new LenientCopier();
  /** A name that none of the source's snapshots has. */
  readonly #checkpoint = `salvage ${random()}`;
  #state: VolumeEngine | undefined;
  readonly #indexDamage = new Set<string>();
  #fixedTimeMs: number | undefined;
  #hasTables = false;

  constructor(
    private readonly source: VolumeEngine,
    file: string | URL,
    compress: boolean | undefined,
    private readonly task: Task,
  ) {
    const clock = { ...systemClock, now: (): number => this.#fixedTimeMs ?? nowMs() };
    this.target = draftVolume(file, { compress, clock, ...source.store.secret, ...permissionsOf(source.store.device) });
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
      for (const { keys } of this.#tablesToCopy(state)) for (const part of keys) for (const _ of part);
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
    if (damaged)
      for (const loss of repair(target, [...this.#gaps.values()])) this.#lost.push({ ...loss, snapshot: name });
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
    const lost = this.#damaged ? repair(target, [...this.#gaps.values()]).concat(this.#lost) : this.#lost;
    const missing = this.#hasTables ? 'files and entries of tables' : 'files';
    for (const damage of this.#indexDamage)
      lost.push({ problem: `${missing} may be missing without a trace: ${damage}` });
    target.rewrite(() => {});
    const counts = count(new VolumeTree(target));
    task.report(task.totalBytes);
    await task.pause();
    target.store.publish();
    return { ...counts, lost };
  }

  get #damaged(): boolean {
    return this.#indexDamage.size > 0 || this.#gaps.size > 0;
  }

  async #advanceTo(state: VolumeEngine): Promise<void> {
    await this.task.forEach(this.#copyTables(state), () => this.task.report(this.#copier.doneBytes));
    this.#hasTables ||= this.target.store.tables().length > 0;
    for (const damage of [...this.source.store.lost, ...state.store.lost]) this.#indexDamage.add(damage);
    this.#state?.store.close();
    this.#state = state;
  }

  /** The system table of a state and its named ones, each with the keys that may differ from the target's. */
  *#tablesToCopy({ store }: VolumeEngine): Generator<TableWork> {
    const previous = this.#state?.store;
    const system = { name: undefined, before: previous?.systemTable, after: store.systemTable };
    for (const { name, before, after } of [system, ...pairTables(previous, store)]) {
      // What could not be read in one state may be readable in the next.
      const damaged = [...this.#gaps.values()].filter(({ table }) => table === name).map(({ key }) => key);
      yield {
        name,
        from: after,
        keys: after ? [damaged, before ? after.differingKeys(before) : after.keys()] : [damaged],
      };
    }
  }

  /** Yields after each small step. */
  *#copyTables(state: VolumeEngine): Generator<void> {
    const { store } = this.target;
    const existing = new Set(store.tables());
    for (const { name, from, keys } of this.#tablesToCopy(state)) {
      const to = name === undefined ? store.systemTable : store.table(name);
      if (name !== undefined && !existing.has(name)) createTable(to);
      for (const part of keys) for (const key of part) yield* this.#copyKey(name, from, to, key);
      if (name !== undefined && !from) store.dropTable(name);
    }
  }

  *#copyKey(table: string | undefined, from: EngineTable | undefined, to: EngineTable, key: Buffer): Generator<void> {
    const parsed = table === undefined ? parseKey(key) : undefined;
    // It says which tree the volume mirrors, and the copy may lack some of that.
    if (parsed?.ino === 0 && parsed.kind === VolumeKind.mirrorMemo) return;
    const size = from?.size(key);
    const lostBytes = from && size !== undefined ? yield* this.#copier.copy(from, to, key, size) : 0;
    if (size === undefined) to.delete(key);
    else if (parsed && parsed.kind !== Kind.data) this.#useFeatures(featuresOf(parsed, to.get(key) as Buffer));
    const id = `${table ?? ''}\0${key.toString('latin1')}`;
    if (lostBytes > 0) this.#gaps.set(id, { table, key, lostBytes });
    else this.#gaps.delete(id);
    yield;
  }

  /** They follow from the keys, as the source's header may be lost. */
  #useFeatures(features: number): void {
    const { store } = this.target;
    if (features & ~store.features) store.atomically(() => store.useFeatures(features));
  }
}
