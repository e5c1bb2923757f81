// The list of versions. HEAD has the newest itself; older ones are rolled into pages, and those into pages of pages.
import type { Objects } from '../objects.js';
import { inParallel } from '../parallel.js';
import type { PackWriter } from './pack-writer.js';
import { type Ref, readRecord } from './packs.js';

/** At level 0 a version, whose `ref` is its manifest. Above, a page of entries, with the number and time of its first. */
export interface Entry {
  level: number;
  number: number;
  timeMs: number;
  /** Of a page in which the times do not rise: the earliest and the latest. */
  spanMs?: [number, number];
  /** Of a version: how much its push uploaded. */
  bytes?: number;
  ref: Ref;
}

/** The log with room for one more version: a full run of entries at its end has gone into a page. */
export async function withRoom(log: Entry[], pageEntries: number, writer: PackWriter): Promise<Entry[]> {
  const rolled = [...log];
  for (let level = 0; rolled.at(-pageEntries)?.level === level; level++) {
    const page = rolled.splice(-pageEntries);
    const times = page.flatMap(({ timeMs, spanMs }) => spanMs ?? timeMs);
    const rises = page.every(({ spanMs }) => !spanMs) && times.every((time, at) => at === 0 || times[at - 1] <= time);
    rolled.push({
      level: level + 1,
      number: page[0].number,
      timeMs: page[0].timeMs,
      spanMs: rises ? undefined : [Math.min(...times), Math.max(...times)],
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

/** The version of this number, if it is one from `first` on. */
export async function findNumber(
  objects: Objects,
  log: Entry[],
  first: number,
  number: number,
): Promise<Entry | undefined> {
  if (number < first) return undefined;
  let [entry] = entriesFrom(log, number);
  for (let level = entry.level; level > 0; level--)
    [entry] = entriesFrom(await readRecord<Entry[]>(objects, entry.ref), number);
  return entry.number === number ? entry : undefined;
}

/**
 * The version from `first` on that was the newest at a time: its own time is no later, and the next one's is. After a
 * wrong clock several can fit, and the one that is nearest counts. So a wrong time misleads only about its neighbours.
 */
export async function findTime(
  objects: Objects,
  log: Entry[],
  first: number,
  atMs: number,
  endMs = Number.POSITIVE_INFINITY,
): Promise<Entry | undefined> {
  const entries = entriesFrom(log, first);
  let best: Entry | undefined;
  for (const [index, entry] of entries.entries()) {
    const nextMs = entries[index + 1]?.timeMs ?? endMs;
    const [earliestMs, latestMs] = entry.spanMs ?? [entry.timeMs, entry.timeMs];
    if (atMs < earliestMs || atMs >= Math.max(latestMs, nextMs)) continue;
    const page = entry.level > 0 ? await readRecord<Entry[]>(objects, entry.ref) : undefined;
    const found = page ? await findTime(objects, page, first, atMs, nextMs) : entry;
    if (found && !(best && best.timeMs > found.timeMs)) best = found;
  }
  return best;
}
