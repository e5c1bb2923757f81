// The list of versions. HEAD has the newest itself; older ones are rolled into pages, and those into pages of pages.
import type { Objects } from '../s3/objects.js';
import { inParallel } from '../s3/parallel.js';
import type { PackWriter } from './pack-writer.js';
import { type Ref, readRecord } from './packs.js';

/** At level 0 a version, whose `ref` is its manifest. Above, a page of entries, with the number and time of its first. */
export interface Entry {
  level: number;
  number: number;
  timeMs: number;
  /** Of a version: how much its push uploaded. */
  bytes?: number;
  ref: Ref;
}

/** The log with room for one more version: a full run of entries at its end has gone into a page. */
export async function withRoom(log: Entry[], pageEntries: number, writer: PackWriter): Promise<Entry[]> {
  const rolled = [...log];
  for (let level = 0; rolled.at(-pageEntries)?.level === level; level++) {
    const page = rolled.splice(-pageEntries);
    rolled.push({
      level: level + 1,
      number: page[0].number,
      timeMs: page[0].timeMs,
      ref: await writer.addRecord(page),
    });
  }
  return rolled;
}

/** The entries that hold versions from `first` on. */
export function entriesFrom(log: Entry[], first: number): Entry[] {
  return log.filter((_, index) => (log[index + 1]?.number ?? Number.POSITIVE_INFINITY) > first);
}

/** The versions from `first` on, in order. */
export async function readVersions(objects: Objects, log: Entry[], first: number): Promise<Entry[]> {
  let entries = entriesFrom(log, first);
  for (let level = entries[0].level; level > 0; level--) {
    const pages = new Map<Entry, Entry[]>();
    await inParallel(
      entries.filter((entry) => entry.level === level),
      async (entry) => void pages.set(entry, await readRecord<Entry[]>(objects, entry.ref)),
    );
    entries = entriesFrom(
      entries.flatMap((entry) => pages.get(entry) ?? entry),
      first,
    );
  }
  return entries;
}

/** The last version from `first` on for which `isEarlyEnough` holds. It must hold for all before that one too. */
export async function findVersion(
  objects: Objects,
  log: Entry[],
  first: number,
  isEarlyEnough: (entry: Entry) => boolean,
): Promise<Entry | undefined> {
  let entry = entriesFrom(log, first).filter(isEarlyEnough).at(-1);
  for (let level = entry?.level ?? 0; entry && level > 0; level--) {
    entry = entriesFrom(await readRecord<Entry[]>(objects, entry.ref), first)
      .filter(isEarlyEnough)
      .at(-1);
  }
  return entry;
}
