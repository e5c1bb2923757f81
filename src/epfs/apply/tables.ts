import type { EngineTable, Tables } from '../../store/engine.js';
import { PIECE_SIZE, sameValue } from '../trees/index.js';
import type { Conflict, TableChanges } from './types.js';

/** What one table of the target takes from the source. */
export interface TablePlan {
  counts: TableChanges;
  keys: Buffer[];
}

/** Decides key by key, as `Planner` does path by path. With the base as the target, it tells what the source changed. */
export function planTables(
  [base, source, target]: Tables[],
  sourceWins: boolean,
): { plans: TablePlan[]; conflicts: Conflict[] } {
  const plans: TablePlan[] = [];
  const conflicts: Conflict[] = [];
  for (const name of [...new Set([...base.tables(), ...source.tables()])].sort()) {
    const [old, current, found] = [base, source, target].map((each) => each.table(name));
    const plan: TablePlan = { counts: { name, added: 0, modified: 0, removed: 0 }, keys: [] };
    for (const key of current.differingKeys(old)) {
      if (sameValue(old, current, key) || sameValue(current, found, key)) continue;
      if (!sameValue(old, found, key)) {
        const did = (table: EngineTable): string => (!table.has(key) ? 'removed' : old.has(key) ? 'changed' : 'added');
        conflicts.push({ table: name, key, reason: `${did(current)} in the source, ${did(found)} in the target` });
        if (!sourceWins) continue;
      }
      plan.counts[!current.has(key) ? 'removed' : found.has(key) ? 'modified' : 'added']++;
      plan.keys.push(key);
    }
    if (plan.keys.length > 0) plans.push(plan);
  }
  return { plans, conflicts };
}

/** Inside a transaction. A table that the source has dropped is dropped once it is empty. */
export function writeTables(
  plans: TablePlan[],
  source: Tables,
  target: Tables & { dropTable(name: string): boolean },
): void {
  const kept = new Set(source.tables());
  for (const { counts, keys } of plans) {
    const [from, to] = [source.table(counts.name), target.table(counts.name)];
    for (const key of keys) copyValue(from, to, key);
    if (!kept.has(counts.name) && isEmpty(to)) target.dropTable(counts.name);
  }
}

function isEmpty(table: EngineTable): boolean {
  for (const _ of table.keys()) return false;
  return true;
}

function copyValue(from: EngineTable, to: EngineTable, key: Buffer): void {
  const size = from.size(key);
  if (size === undefined) to.delete(key);
  else if (size <= PIECE_SIZE) to.put(key, from.get(key) as Buffer);
  else {
    to.put(key, '');
    for (const { position, bytes } of piecesOf(from, key)) to.write(key, bytes, position);
    to.truncate(key, size);
  }
}

function* piecesOf(table: EngineTable, key: Buffer): Generator<{ position: number; bytes: Buffer }> {
  for (const { position: start, length } of table.spans(key)) {
    for (let position = start; position < start + length; position += PIECE_SIZE) {
      const bytes = Buffer.alloc(Math.min(PIECE_SIZE, start + length - position));
      table.read(key, bytes, position);
      yield { position, bytes };
    }
  }
}
