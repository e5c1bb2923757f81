import type { Bounds, EngineTable } from '../../../store/engine.js';
import { featuresOf, Kind, parseKey, ROOT, VolumeKind } from '../../core/index.js';
import { type Change, compare } from '../../trees/index.js';
import type { VolumeEngine } from '../../volume-engine.js';
import type { Job, Steps, Work } from './job.js';
import { type KeyRange, type PairedKey, pairKeys, unite } from './key-ranges.js';
import { TableMirror } from './tables.js';
import { type Memo, ValueCopier } from './values.js';

/** The last line of a memo that holds for tables too. The first releases mirrored none. */
const WITH_TABLES = 'tables';

/**
 * Makes the target's inodes, names and tables equal to the source's, key by key. The target remembers the last time they were
 * equal, so only keys that either side has written since need a look. If either side does not descend from that commit,
 * everything is compared.
 */
export class VolumeMirror implements Work {
  readonly #source: VolumeEngine;
  readonly #job: Job;
  readonly #from: EngineTable;
  readonly #to: EngineTable;
  /** Set only if both sides descend from it. */
  readonly #memo: Memo | undefined;
  readonly #ranges: KeyRange[];
  /** Files that are open in the source but have no name are no part of its tree. */
  readonly #sourceOrphans: Set<number>;
  readonly #targetOrphans: Set<number>;
  /** The files that are open in the target and have changed. */
  readonly #pulledAway = new Set<number>();
  /** Kept in a dry run only. */
  readonly #differing: Buffer[] = [];
  #changed = false;
  readonly #copier: ValueCopier;
  readonly #tables: TableMirror;

  /** Neither volume may have uncommitted changes. */
  constructor(source: VolumeEngine, job: Job) {
    this.#source = source;
    this.#job = job;
    this.#from = source.store.systemTable;
    this.#to = job.target.store.systemTable;
    this.#sourceOrphans = new Set(source.inodes.orphans());
    this.#targetOrphans = new Set(job.target.inodes.orphans());
    // A target that is a plain copy of the source's file has no memo of it, but is one of its commits.
    const { revision } = job.target.store;
    const stored = this.#readMemo();
    const changes = this.#changesSince(stored) ?? this.#changesSince({ source: revision, target: revision });
    this.#memo = changes?.memo;
    this.#copier = new ValueCopier(job);
    const coversTables = this.#memo !== stored || stored?.coversTables;
    this.#tables = new TableMirror(source.store, job, this.#copier, coversTables ? this.#memo : undefined);
    const { keys } = job.target.inodes;
    const start = (ino: number): Buffer => Buffer.from(keys.of(ino, Kind.inode));
    const orphans = [...this.#sourceOrphans, ...this.#targetOrphans];
    const orphanRanges = orphans.map((ino) => ({ gte: start(ino), lt: start(ino + 1) }));
    this.#ranges = unite(changes ? [...changes.ranges, ...orphanRanges] : [{}], start(ROOT));
  }

  *measure(): Steps {
    let total = 0;
    for (const range of this.#ranges) {
      for (const key of this.#from.keys(range)) {
        const { ino, kind } = parseKey(key);
        if (kind === Kind.data && !this.#sourceOrphans.has(ino)) total += this.#from.size(key) ?? 0;
        yield total;
      }
    }
    for (const size of this.#tables.sizes()) {
      total += size;
      yield total;
    }
  }

  *steps(): Steps {
    // A diff against this view is local, so nothing is fetched twice.
    const before = this.#job.report && !this.#job.dryRun ? this.#job.target.freeze() : undefined;
    try {
      yield* this.#copyAndReport(before);
    } finally {
      before?.store.close();
    }
  }

  *#copyAndReport(before: VolumeEngine | undefined): Steps {
    const { dryRun, report } = this.#job;
    const [tables, copier] = [this.#tables, this.#copier];
    tables.drop();
    for (const pair of pairKeys(this.#from, this.#to, this.#ranges)) {
      yield* this.#copyKey(pair);
      yield copier.doneBytes;
    }
    yield* tables.steps();
    if (!dryRun) this.#conclude();
    if (!report) return;
    for (const changes of [this.#changed ? this.#changes(before) : [], tables.changes]) {
      for (const change of changes) {
        report(change);
        yield copier.doneBytes;
      }
    }
  }

  /** `before` is the target's old tree. A dry run has none, as the target still holds that. */
  #changes(before: VolumeEngine | undefined): Iterable<Change> {
    const [old, current] = before ? [before, this.#job.target] : [this.#job.target, this.#source];
    if (!old.folders.isEmpty(ROOT)) return before ? compare(old, current) : compare(old, current, this.#differing);
    // All is new, so the names in the root lead to every change.
    return compare(old, current, current.store.systemTable.keys(current.inodes.keys.range(ROOT, Kind.entry)));
  }

  *#copyKey({ key, inSource, inTarget }: PairedKey): Steps {
    const { dryRun, target } = this.#job;
    const parsed = parseKey(key);
    const { ino, kind } = parsed;
    if (!inSource || this.#sourceOrphans.has(ino)) {
      if (!inTarget) return;
      if (!dryRun) this.#to.delete(key);
    } else if (kind === Kind.data) {
      if (!(yield* this.#copier.copy({ from: this.#from, to: this.#to, since: this.#memo }, key, inTarget))) return;
    } else {
      const value = this.#from.get(key) as Buffer;
      const old = inTarget ? this.#to.get(key) : undefined;
      if (old?.equals(value)) return;
      const missing = featuresOf(parsed, value) & ~target.store.features;
      if (missing && !dryRun) target.inodes.change(() => target.store.useFeatures(missing));
      if (!dryRun) this.#put(key, value, old !== undefined && value.length <= old.length);
    }
    this.#changed = true;
    if (dryRun) this.#differing.push(key);
    if (target.inodes.openFiles.has(ino)) this.#pulledAway.add(ino);
  }

  /** Brings the target's own records up to date. If all was equal already and known to be, it writes nothing. */
  #conclude(): void {
    const { inodes, store } = this.#job.target;
    const { revision } = this.#source.store;
    if (!this.#changed && this.#tables.changes.length === 0 && this.#memo?.source === revision) return;
    for (const ino of this.#targetOrphans) this.#to.delete(inodes.keys.orphan(ino));
    const numberLimit = Math.max(inodes.numberLimit(), this.#source.inodes.numberLimit());
    inodes.change(() => inodes.retireNumbersBelow(numberLimit), true);
    inodes.reload(({ ino }) => this.#pulledAway.has(ino));
    const memo = [revision, store.nextRevision, ...(this.#tables.isNeeded ? [WITH_TABLES] : [])].join('\n');
    this.#put(Buffer.from(inodes.keys.of(0, VolumeKind.mirrorMemo)), memo, true);
  }

  /** What even a mirror that only deletes has to write may use the room that a full target holds back for deleting. */
  #put(key: Buffer, value: Buffer | string, useReserve: boolean): void {
    if (useReserve) this.#job.target.inodes.change(() => this.#to.put(key, value), true);
    else this.#to.put(key, value);
  }

  /** Where either side may have changed. Undefined unless both descend from `memo`. */
  #changesSince(memo: Memo | undefined): { memo: Memo; ranges: Bounds[] } | undefined {
    const inTarget = memo && this.#to.changedSince(memo.target);
    const inSource = inTarget && this.#from.changedSince(memo.source);
    return inSource && { memo, ranges: [...inSource, ...inTarget] };
  }

  #readMemo(): (Memo & { coversTables: boolean }) | undefined {
    const text = this.#to.get(this.#job.target.inodes.keys.of(0, VolumeKind.mirrorMemo))?.toString();
    const [source, target, last] = text?.split('\n') ?? [];
    return source && target ? { source, target, coversTables: last === WITH_TABLES } : undefined;
  }
}
