import type { EngineTable } from '../../../store/engine.js';
import { PIECE_SIZE } from '../../trees/index.js';
import type { Job } from './job.js';
import { Patch, type PatchTarget, type Span, split } from './patch.js';

/** A commit of the source and one of the target at which the two held the same. */
export interface Memo {
  source: string;
  target: string;
}

/** A table of the source and the one that is made equal to it. */
export interface TableCopy {
  from: EngineTable;
  to: EngineTable;
  /** Set only if both sides descend from it. */
  since: Memo | undefined;
}

/** Copies values of any size between containers. It reads only what may differ, and writes only what does. */
export class ValueCopier {
  /** The sizes of the values that are dealt with. */
  doneBytes = 0;
  #buffer = Buffer.alloc(0);

  constructor(private readonly job: Job) {}

  /** Yields the bytes that are dealt with so far, and returns whether the value differed. */
  *copy({ from, to, since: memo }: TableCopy, key: Buffer, inTarget: boolean): Generator<number, boolean> {
    const { job } = this;
    const size = from.size(key) as number;
    const patch = new Patch(valueIn(to, key, inTarget, size), job.dryRun);
    const since = inTarget ? memo : undefined;
    const keptInTarget = new UnchangedSpans(since ? to.spans(key, since.target) : []);
    for (const span of from.spans(key, since?.source)) {
      for (const { position, length } of split(span)) {
        if (!span.changed && keptInTarget.cover(position, length) && patch.skip({ position, length })) continue;
        // A dry run need not fetch what is sure to be written.
        const bytes = this.#piece(length);
        if (inTarget || !job.dryRun) from.read(key, bytes, position);
        patch.put({ position, bytes });
        yield this.doneBytes + position + length;
      }
    }
    patch.finish(size);
    if (size === 0 && !inTarget && !job.dryRun) to.put(key, '');
    this.doneBytes += size;
    job.written += patch.written;
    return patch.changed || !inTarget;
  }

  #piece(length: number): Buffer {
    if (this.#buffer.length < length) this.#buffer = Buffer.allocUnsafe(Math.min(PIECE_SIZE, 2 * length));
    return this.#buffer.subarray(0, length);
  }
}

function valueIn(table: EngineTable, key: Buffer, exists: boolean, finalSize: number): PatchTarget {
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
