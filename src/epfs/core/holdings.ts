// The one list of what a volume holds. Deleting, checking, comparing and every copy go by it.
import { type Engine, type EngineTable, Feature, type Tables } from '../../store/engine.js';
import { isSpecial, TYPE_SHIFT } from './inode.js';
import { type Keys, Kind, type ParsedKey } from './keys.js';

/** Where inodes are kept. `Inodes` describes each member. */
export interface Holder {
  readonly store: Engine;
  readonly table: EngineTable;
  readonly keys: Keys;
}

/** What an inode holds under the keys of one kind. */
export interface Part {
  readonly kind: number;
  /** The bit of `Feature` that a container needs to have such a key, or 0. */
  readonly feature: number;
  /** Whether there is a key for each of many names. */
  readonly isNamed: boolean;
  /** For messages. */
  readonly noun: string;
}

/** All that belongs to an inode and goes with it. Its names and its entries are not among that: they tie it to others. */
const PARTS: readonly Part[] = [
  { kind: Kind.data, feature: 0, isNamed: false, noun: 'contents' },
  { kind: Kind.inode, feature: 0, isNamed: false, noun: 'record' },
  { kind: Kind.xattr, feature: Feature.attributes, isNamed: true, noun: 'attribute' },
  { kind: Kind.device, feature: Feature.specialFiles, isNamed: false, noun: 'device number' },
];

/** Inside a change: deletes all that belongs to an inode. */
export function deleteParts({ store, table, keys }: Holder, ino: number): void {
  for (const { kind, feature, isNamed } of PARTS) {
    if (feature & ~store.features) continue;
    if (isNamed) for (const key of table.keys(keys.range(ino, kind))) table.delete(key);
    else table.delete(keys.of(ino, kind));
  }
}

/** The part that a key of the system table holds, if it holds one. */
export function partAt({ ino, kind }: ParsedKey): Part | undefined {
  return ino === 0 ? undefined : PARTS.find((part) => part.kind === kind);
}

/** The bits of `Feature` that a container needs to have this key and value in its system table. */
export function featuresOf(key: ParsedKey, value: Uint8Array): number {
  const isTyped = key.ino !== 0 && (key.kind === Kind.inode || key.kind === Kind.entry);
  if (!isTyped) return partAt(key)?.feature ?? 0;
  return isSpecial((key.kind === Kind.entry ? value[0] : value[1] >> 4) << TYPE_SHIFT) ? Feature.specialFiles : 0;
}

/** One of the tables that a volume has beside its files, in two states or containers. */
export interface TablePair {
  name: string;
  /** Undefined where there is no such table. */
  before: EngineTable | undefined;
  after: EngineTable | undefined;
}

/** The tables that either side has, in bytewise order of their names. */
export function pairTables(before: Tables | undefined, after: Tables): TablePair[] {
  const [old, current] = [new Set(before?.tables()), new Set(after.tables())];
  return [...new Set([...old, ...current])]
    .sort((a, b) => Buffer.from(a).compare(Buffer.from(b)))
    .map((name) => ({
      name,
      before: old.has(name) ? before?.table(name) : undefined,
      after: current.has(name) ? after.table(name) : undefined,
    }));
}

/** Makes a table exist that does not, and leaves it empty. A table comes to exist with its first write. */
export function createTable(table: EngineTable): void {
  table.put('', '');
  table.delete('');
}
