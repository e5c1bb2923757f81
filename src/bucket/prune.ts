import { checkInteger } from '../internal/arguments.js';
import { checkOptions } from '../internal/options.js';
import { addressOf } from './address.js';
import { changeHead, type KnownHead, keepsChanging, MAX_TRIES, newestOf, withHead } from './layout/head.js';
import { type Entry, entriesFrom, readVersions } from './layout/log.js';
import { PackWriter } from './layout/pack-writer.js';
import { type Author, authorOf, PACKS } from './layout/packs.js';
import { BUCKET_OPTIONS, type BucketOptions, MISPLACED } from './options.js';
import { newBase, presentBase } from './rebase.js';
import { type Listed, Objects } from './s3/objects.js';
import { inParallel } from './s3/parallel.js';
import { probeQuickly } from './s3/probe.js';

/** Options of {@link prune}. It needs `keep` or `keepForMs`; with both, a version stays if either keeps it. */
export interface PruneOptions extends BucketOptions {
  /** Keep this many of the newest versions, from 1 up. */
  keep?: number;
  /** Keep the versions that were pushed within this time, and always the newest. */
  keepForMs?: number;
  /**
   * For the sake of readers that are under way, delete no data that was the newest or was written within this time. A
   * later prune does that. Default: an hour.
   */
  graceMs?: number;
  /** Gives up the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** What {@link prune} did. */
export interface PruneResult {
  /** How many versions are no longer listed. */
  versions: number;
  /** How many objects it deleted. */
  objects: number;
  /** How large those were, together. */
  bytes: number;
}

interface Pack extends Listed {
  author: Author;
}

const HOUR_MS = 3_600_000;

/**
 * Drops old versions, deletes what no kept version needs, and rewrites objects of which little is needed. It is safe
 * beside pushes, readers and other prunes, and may be cut off at any moment.
 *
 * @example
 * ```ts
 * await prune('s3://backups/app', { keepForMs: 7 * 86_400_000 });
 * ```
 */
export async function prune(url: string | URL, options: PruneOptions): Promise<PruneResult> {
  checkOptions(options, [...BUCKET_OPTIONS, 'keep', 'keepForMs', 'graceMs', 'signal'], MISPLACED);
  const { keep, keepForMs, graceMs = HOUR_MS } = options;
  if (keep === undefined && keepForMs === undefined) throw new TypeError('say what to keep, with keep or keepForMs');
  checkInteger(keep ?? 1, 'keep', 1);
  checkInteger(keepForMs ?? 0, 'keepForMs');
  checkInteger(graceMs, 'graceMs');
  const objects = new Objects(addressOf(url, options), options, options.signal);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const swept = await withHead(objects, (head) => sweep(objects, head, { keep, keepForMs, graceMs }));
    if (!swept) continue;
    const { versions, garbage } = swept;
    await inParallel(garbage, ({ name }) => objects.delete(PACKS + name));
    return { versions, objects: garbage.length, bytes: garbage.reduce((sum, { size }) => sum + size, 0) };
  }
  throw keepsChanging(objects);
}

/**
 * Publishes the shorter history, and returns the packs that no `HEAD` can ever name again: however late they are
 * deleted, that is safe. Undefined if another prune got in between.
 */
async function sweep(
  objects: Objects,
  head: KnownHead,
  { keep = 1, keepForMs, graceMs }: PruneOptions & { graceMs: number },
): Promise<{ versions: number; garbage: Pack[] } | undefined> {
  const { nowMs, newId } = objects.surroundings;
  await probeQuickly(objects, head.bareEtags);
  const entries = await readVersions(objects, head.log, head.horizon);
  const entryOf = (number: number): Entry => entries[number - head.horizon];
  const packs = await listPacks(objects);
  const newest = newestOf(head).number;

  let first = Math.max(head.first, newest - keep + 1);
  const oldestMs = keepForMs === undefined ? Number.POSITIVE_INFINITY : nowMs() - keepForMs;
  while (first > head.first && entryOf(first - 1).timeMs >= oldestMs) first--;
  // A version was the newest until the next one was uploaded.
  const young = new Set(packs.filter(({ ageMs }) => ageMs < graceMs).map(({ name }) => name));
  let horizon = first;
  while (horizon > head.horizon && young.has(entryOf(horizon).ref.pack)) horizon--;

  const mine = { number: (head.sweep?.number ?? 0) + 1, id: newId() };
  const writer = new PackWriter(objects, { kind: 's', ...mine });
  const sizes = new Map(packs.map(({ name, size }) => [name, size]));
  const base = await (horizon > head.horizon
    ? newBase(objects, head, entryOf(horizon), sizes, writer).finally(() => writer.settle())
    : presentBase(objects, head));

  const abandoned = abandonedPushes(packs, newest + 1, Math.max(graceMs, HOUR_MS));
  const after = await changeHead(objects, head, head.bareEtags, (now) => {
    if (!now || now.sweep?.id !== head.sweep?.id || newestOf(now).number < newest) return undefined;
    const fenced = newestOf(now).number === newest ? [...new Set([...now.fenced, ...abandoned])] : now.fenced;
    return { ...now, first, horizon, base: base.root, sweep: mine, fenced, log: entriesFrom(now.log, horizon) };
  });
  if (after?.sweep?.id !== mine.id) return undefined;

  const isNeeded = ({ name, author: { kind, number, id } }: Pack): boolean => {
    if (base.packs.has(name)) return true;
    if (kind === 's') return number > mine.number || id === mine.id;
    if (number > newest) return !after.fenced.includes(id);
    return number >= horizon && authorOf(entryOf(number).ref.pack)?.id === id;
  };
  return { versions: first - head.first, garbage: packs.filter((pack) => !young.has(pack.name) && !isNeeded(pack)) };
}

/** Objects with other names are somebody else's. */
async function listPacks(objects: Objects): Promise<Pack[]> {
  const listed = await objects.list(PACKS);
  return listed.map((each) => ({ ...each, author: authorOf(each.name) })).filter((each): each is Pack => !!each.author);
}

/** The ids of the pushes of the next version that have uploaded nothing for `silenceMs`. */
function abandonedPushes(packs: Pack[], next: number, silenceMs: number): string[] {
  const waiting = packs.filter(({ author }) => author.kind === 'v' && author.number === next);
  const active = new Set(waiting.filter(({ ageMs }) => ageMs < silenceMs).map(({ author }) => author.id));
  return waiting.map(({ author }) => author.id).filter((id) => !active.has(id));
}
