import { crc32 } from './checksum.js';
import type { BlockSource } from './damage.js';
import { BLOCK, get16, get32, get48, MAX_BLOCKS, set16, set32, set48 } from './layout.js';
import { getMapRoot, type MapRoot, setMapRoot } from './map-node.js';

/** What a writer has to know of an earlier commit to leave its blocks alone. */
export interface PastCommit {
  readonly commit: number;
  readonly blockCount: number;
  readonly map: MapRoot;
}

/** Where a list of earlier commits lies in free space. Any writer may overwrite it, and its checksum then tells. */
export interface SpilledList {
  readonly position: number;
  readonly length: number;
  readonly crc: number;
}

/** The commits before a header's own that readers may still have pinned. */
export interface PastCommits {
  /** Oldest first. */
  readonly listed: readonly PastCommit[];
  /** Those that did not fit: their numbers are below `before`, and their blocks below `blockCount`. */
  readonly unlisted?: { readonly before: number; readonly blockCount: number; readonly spilled?: SpilledList };
}

/** No commit at all. */
export const NO_PAST_COMMITS: PastCommits = { listed: [] };

/** Within a list. */
const At = { count: 0, unlistedBefore: 2, unlistedBlockCount: 8, entries: 14 } as const;
/** Within a header. */
const InHeader = { spilledPosition: 128, spilledLength: 134, spilledCrc: 138, list: 2976 } as const;
const ENTRY_BYTES = 25;
const MAX_IN_HEADER = Math.floor((BLOCK - InHeader.list - At.entries) / ENTRY_BYTES);
const MAX_SPILLED = 2 ** 16 - 1;

/** `past` with one more commit, after all of its own. */
export function withPastCommit(past: PastCommits, { commit, blockCount, map }: PastCommit): PastCommits {
  if (map.block === 0) return past;
  return newestOf({ listed: [...past.listed, { commit, blockCount, map }], unlisted: past.unlisted }, MAX_SPILLED);
}

/** `past` as a header can hold it. What does not fit goes to `store`, which returns its position, or -1 if it has no room. */
export function fitIntoHeader(past: PastCommits, store: (list: Uint8Array) => number): PastCommits {
  const { listed, unlisted } = newestOf(past, MAX_IN_HEADER);
  if (listed === past.listed || !unlisted) return past;
  const rest = { listed: past.listed.slice(0, -MAX_IN_HEADER), unlisted: past.unlisted };
  const list = new Uint8Array(At.entries + rest.listed.length * ENTRY_BYTES);
  setList(list, rest);
  const position = store(list);
  const spilled = position < 0 ? undefined : { position, length: list.length, crc: crc32(list) };
  return { listed, unlisted: { ...unlisted, spilled } };
}

/** Undoes `fitIntoHeader`, unless the spilled list has been overwritten. */
export function withSpilledCommits(disk: BlockSource, past: PastCommits): PastCommits {
  if (!past.unlisted?.spilled) return past;
  const { before, blockCount, spilled } = past.unlisted;
  const list = new Uint8Array(Math.min(spilled.length, At.entries + MAX_SPILLED * ENTRY_BYTES));
  disk.read(list, spilled.position);
  if (crc32(list) !== spilled.crc) return { listed: past.listed, unlisted: { before, blockCount } };
  const rest = getList(list, before);
  return { listed: [...rest.listed, ...past.listed], unlisted: rest.unlisted };
}

/** Whether `past` has this commit. */
export function hasPastCommit({ listed, unlisted }: PastCommits, { commit, map }: PastCommit): boolean {
  return commit < (unlisted?.before ?? 0) || listed.some((each) => each.commit === commit && each.map.crc === map.crc);
}

/** Writes the list into a header block. */
export function setPastCommits(block: Uint8Array, past: PastCommits): void {
  setList(block.subarray(InHeader.list), past);
  const spilled = past.unlisted?.spilled;
  if (!spilled) return;
  set48(block, InHeader.spilledPosition, spilled.position);
  set32(block, InHeader.spilledLength, spilled.length);
  set32(block, InHeader.spilledCrc, spilled.crc);
}

/** Reads the list from the header block of commit `newest`. */
export function getPastCommits(block: Uint8Array, newest: number): PastCommits {
  const past = getList(block.subarray(InHeader.list), newest);
  const [position, length] = [get48(block, InHeader.spilledPosition), get32(block, InHeader.spilledLength)];
  if (!past.unlisted || length === 0) return past;
  const spilled = { position, length, crc: get32(block, InHeader.spilledCrc) };
  return { listed: past.listed, unlisted: { ...past.unlisted, spilled } };
}

function newestOf(past: PastCommits, count: number): PastCommits {
  if (past.listed.length <= count) return past;
  const older = past.listed.slice(0, -count);
  const blockCount = older.reduce((most, each) => Math.max(most, each.blockCount), past.unlisted?.blockCount ?? 0);
  return { listed: past.listed.slice(-count), unlisted: { before: older[older.length - 1].commit + 1, blockCount } };
}

function setList(list: Uint8Array, { listed, unlisted }: PastCommits): void {
  set16(list, At.count, listed.length);
  set48(list, At.unlistedBefore, unlisted?.before ?? 0);
  set48(list, At.unlistedBlockCount, unlisted?.blockCount ?? 0);
  for (const [index, { commit, blockCount, map }] of listed.entries()) {
    const at = At.entries + index * ENTRY_BYTES;
    set48(list, at, commit);
    set48(list, at + 6, blockCount);
    setMapRoot(list, at + 12, map);
  }
}

/** Entries that cannot be right, as their commits are not below `newest`, are left out. */
function getList(list: Uint8Array, newest: number): PastCommits {
  const listed: PastCommit[] = [];
  const end = Math.min(At.entries + get16(list, At.count) * ENTRY_BYTES, list.length);
  for (let at: number = At.entries; at + ENTRY_BYTES <= end; at += ENTRY_BYTES) {
    const [commit, blockCount, map] = [get48(list, at), get48(list, at + 6), getMapRoot(list, at + 12)];
    if (map && commit < newest && map.block < blockCount && blockCount <= MAX_BLOCKS)
      listed.push({ commit, blockCount, map });
  }
  const [before, blockCount] = [get48(list, At.unlistedBefore), get48(list, At.unlistedBlockCount)];
  return before > 0 && before <= newest && blockCount <= MAX_BLOCKS
    ? { listed, unlisted: { before, blockCount } }
    : { listed };
}
