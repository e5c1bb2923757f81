import type { Tables } from '../../../store/engine.js';
import { createTable, pairTables, type TablePair } from '../../core/index.js';
import type { Change } from '../../trees/index.js';
import type { Job, Steps } from './job.js';
import { type KeyRange, pairKeys, unite } from './key-ranges.js';
import type { Memo, TableCopy, ValueCopier } from './values.js';

const FIRST_KEY = Buffer.alloc(0);

/** One table, and where its two sides may differ. */
interface Plan extends TablePair {
  since: Memo | undefined;
  ranges: KeyRange[];
}

/** Makes the tables of the target equal to those of the source. */
export class TableMirror {
  /** What `steps` has changed so far. */
  readonly changes: Change[] = [];
  readonly #plans: Plan[];

  /** At `memo`, the tables of both were equal. Neither side may have uncommitted changes. */
  constructor(
    source: Tables,
    private readonly job: Job,
    private readonly copier: ValueCopier,
    memo: Memo | undefined,
  ) {
    this.#plans = pairTables(job.target.store, source).map((pair): Plan => {
      const inTarget = memo && pair.before?.changedSince(memo.target);
      const inSource = inTarget && pair.after?.changedSince(memo.source);
      return {
        ...pair,
        since: inSource && memo,
        ranges: unite(inSource ? [...inSource, ...inTarget] : [{}], FIRST_KEY),
      };
    });
  }

  /** Whether the source has any table. */
  get isNeeded(): boolean {
    return this.#plans.some(({ after }) => after);
  }

  /** The sizes of the values that `steps` goes through. */
  *sizes(): Generator<number> {
    for (const { after, ranges } of this.#plans) {
      for (const range of ranges) for (const key of after?.keys(range) ?? []) yield after?.size(key) ?? 0;
    }
  }

  /** Drops the tables that the source lacks. It goes first, as a full target may need their room. */
  drop(): void {
    if (!this.job.dryRun) for (const { name, after } of this.#plans) if (!after) this.job.target.store.dropTable(name);
  }

  *steps(): Steps {
    const { target, dryRun } = this.job;
    for (const { name, before, after, since, ranges } of this.#plans) {
      const to = target.store.table(name);
      if (!before && !dryRun) createTable(to);
      const differed = after && (yield* this.#copy({ from: after, to, since }, ranges));
      if (before && after && !differed) continue;
      this.changes.push({ kind: !before ? 'added' : after ? 'modified' : 'removed', path: name, type: 'table' });
    }
  }

  /** Returns whether anything differed. */
  *#copy(tables: TableCopy, ranges: KeyRange[]): Generator<number, boolean> {
    let differed = false;
    for (const { key, inSource, inTarget } of pairKeys(tables.from, tables.to, ranges)) {
      if (!inSource && !this.job.dryRun) tables.to.delete(key);
      if (!inSource || (yield* this.copier.copy(tables, key, inTarget))) differed = true;
      yield this.copier.doneBytes;
    }
    return differed;
  }
}
