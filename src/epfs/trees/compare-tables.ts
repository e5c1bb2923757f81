import type { EngineTable, Tables } from '../../store/engine.js';
import { pairTables } from '../core/index.js';
import type { Change } from './compare.js';
import { PIECE_SIZE } from './tree.js';
import { joined } from './volume-tree.js';

/** The tables that differ between two volumes, in order of their names. */
export function* compareTables(before: Tables, after: Tables): Generator<Change> {
  for (const { name, before: old, after: current } of pairTables(before, after)) {
    if (old && current && sameEntries(old, current)) continue;
    yield { kind: !old ? 'added' : current ? 'modified' : 'removed', path: name, type: 'table' };
  }
}

function sameEntries(first: EngineTable, second: EngineTable): boolean {
  for (const key of first.differingKeys(second)) if (!sameValue(first, second, key)) return false;
  return true;
}

/** Whether two tables have the same value of any size for `key`, or both none. */
export function sameValue(first: EngineTable, second: EngineTable, key: Buffer): boolean {
  const size = first.size(key);
  if (size !== second.size(key)) return false;
  if (size === undefined) return true;
  if (size <= PIECE_SIZE) return (first.get(key) as Buffer).equals(second.get(key) as Buffer);
  return hasBytesOf(first, second, key) && hasBytesOf(second, first, key);
}

/** Whether `holder` has the bytes of `table`, wherever that has no hole. */
function hasBytesOf(table: EngineTable, holder: EngineTable, key: Buffer): boolean {
  for (const { position, length } of joined(table.spans(key))) {
    const [ours, theirs] = [Buffer.alloc(length), Buffer.alloc(length)];
    table.read(key, ours, position);
    holder.read(key, theirs, position);
    if (!ours.equals(theirs)) return false;
  }
  return true;
}
