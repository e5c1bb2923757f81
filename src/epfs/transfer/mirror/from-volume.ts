import type { Bounds, EngineTable } from '../../../store/engine.js';
import { Kind, parseKey, ROOT, VolumeKind } from '../../core/index.js';
import { type Change, compare, PIECE_SIZE } from '../../trees/index.js';
import type { VolumeEngine } from '../../volume-engine.js';
import type { Job, Steps, Work } from './job.js';
import { type KeyRange, type PairedKey, pairKeys, unite } from './key-ranges.js';
import { Patch, type PatchTarget, type Span, split } from './patch.js';

/** A commit of the source and one of the target at which the two held the same tree, under the same inode numbers. */
interface Memo {
  source: string;
  target: string;
}

/**
 * Makes the target's inodes and names equal to the source's, key by key. The target remembers the last time they were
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
  #doneBytes = 0;
  #buffer = Buffer.alloc(0);

  /** Neither volume may have uncommitted changes. */
  constructor(source: VolumeEngine, job: Job) {
    this.#source = source;
    this.#job = job;
    this.#from = source.store.systemTable;
    this.#to = job.target.store.systemTable;
    this.#sourceOrphans = orphansOf(source);
    this.#targetOrphans = orphansOf(job.target);
    // A target that is a plain copy of the source's file has no memo of it, but is one of its commits.
    const { revision } = job.target.store;
    const changes = this.#changesSince(this.#readMemo()) ?? this.#changesSince({ source: revision, target: revision });
    this.#memo = changes?.memo;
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
    for (const pair of pairKeys(this.#from, this.#to, this.#ranges)) {
      yield* this.#copyKey(pair);
      yield this.#doneBytes;
    }
    if (!dryRun) this.#conclude();
    if (!report || !this.#changed) return;
    for (const change of this.#changes(before)) {
      report(change);
      yield this.#doneBytes;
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
    const { ino, kind } = parseKey(key);
    if (!inSource || this.#sourceOrphans.has(ino)) {
      if (!inTarget) return;
      if (!dryRun) this.#to.delete(key);
    } else if (kind === Kind.data) {
      if (!(yield* this.#copyData(key, inTarget))) return;
    } else {
      const value = this.#from.get(key) as Buffer;
      const old = inTarget ? this.#to.get(key) : undefined;
      if (old?.equals(value)) return;
      if (!dryRun) this.#put(key, value, old !== undefined && value.length <= old.length);
    }
    this.#changed = true;
    if (dryRun) this.#differing.push(key);
    if (target.inodes.openFiles.has(ino)) this.#pulledAway.add(ino);
  }

  /** Returns whether the value differed. */
  *#copyData(key: Buffer, inTarget: boolean): Generator<number, boolean> {
    const size = this.#from.size(key) as number;
    const patch = new Patch(this.#valueInTarget(key, inTarget, size), this.#job.dryRun);
    const since = inTarget ? this.#memo : undefined;
    const keptInTarget = new UnchangedSpans(since ? this.#to.spans(key, since.target) : []);
    for (const span of this.#from.spans(key, since?.source)) {
      for (const { position, length } of split(span)) {
        if (!span.changed && keptInTarget.cover(position, length) && patch.skip({ position, length })) continue;
        // A dry run need not fetch what is sure to be written.
        const bytes = this.#piece(length);
        if (inTarget || !this.#job.dryRun) this.#from.read(key, bytes, position);
        patch.put({ position, bytes });
        yield this.#doneBytes + position + length;
      }
    }
    patch.finish(size);
    this.#doneBytes += size;
    this.#job.written += patch.written;
    return patch.changed;
  }

  #piece(length: number): Buffer {
    if (this.#buffer.length < length) this.#buffer = Buffer.allocUnsafe(Math.min(PIECE_SIZE, 2 * length));
    return this.#buffer.subarray(0, length);
  }

  #valueInTarget(key: Buffer, exists: boolean, finalSize: number): PatchTarget {
    const table = this.#to;
    return {
      size: exists ? (table.size(key) as number) : 0,
      spans: (): Iterable<Span> => table.spans(key),
      read: (target: Uint8Array, position: number): number => table.read(key, target, position),
      write(source: Uint8Array, position: number): void {
        if (source.length === finalSize) table.put(key, source);
        else table.write(key, source, position);
      },
      truncate: (size: number): void => table.truncate(key, size),
    };
  }

  /** Brings the target's own records up to date. If all was equal already and known to be, it writes nothing. */
  #conclude(): void {
    const { inodes, store } = this.#job.target;
    const { revision } = this.#source.store;
    if (!this.#changed && this.#memo?.source === revision) return;
    for (const ino of this.#targetOrphans) this.#to.delete(inodes.keys.orphan(ino));
    const numberLimit = Math.max(inodes.numberLimit(), this.#source.inodes.numberLimit());
    inodes.change(() => inodes.retireNumbersBelow(numberLimit), true);
    inodes.reload(({ ino }) => this.#pulledAway.has(ino));
    this.#put(Buffer.from(inodes.keys.of(0, VolumeKind.mirrorMemo)), `${revision}\n${store.nextRevision}`, true);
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

  #readMemo(): Memo | undefined {
    const text = this.#to.get(this.#job.target.inodes.keys.of(0, VolumeKind.mirrorMemo))?.toString();
    const [source, target] = text?.split('\n') ?? [];
    return source && target ? { source, target } : undefined;
  }
}

function orphansOf({ store, inodes }: VolumeEngine): Set<number> {
  const keys = store.systemTable.keys(inodes.keys.range(0, VolumeKind.orphan));
  return new Set(Array.from(keys, (key) => parseKey(key).other));
}

/** The parts of a value that have stayed as they were, asked about in ascending order. */
class UnchangedSpans {
  /** Joined where they touch, and last first. */
  readonly #spans: Span[] = [];

  constructor(spans: Iterable<Span & { changed: boolean }>) {
    for (const { position, length, changed } of spans) {
      if (changed) continue;
      const last = this.#spans.at(-1);
      if (last && last.position + last.length === position) last.length += length;
      else this.#spans.push({ position, length });
    }
    this.#spans.reverse();
  }

  cover(position: number, length: number): boolean {
    for (let span = this.#spans.at(-1); span; span = this.#spans.at(-1)) {
      if (span.position + span.length >= position + length) return span.position <= position;
      this.#spans.pop();
    }
    return false;
  }
}
