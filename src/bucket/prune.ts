import { errorCode } from '../errors.js';
import { checkInteger } from '../internal/arguments.js';
import { checkOptions } from '../internal/options.js';
import { addressOf } from './address.js';
import { changeHead, type KnownHead, keepsChanging, MAX_TRIES, newestOf, withHead } from './layout/head.js';
import { type Entry, entriesFrom, readVersions } from './layout/log.js';
import { PackWriter } from './layout/pack-writer.js';
import { type Author, authorOf, PACKS } from './layout/packs.js';
import { probeQuickly } from './layout/probe.js';
import type { Listed, Objects } from './objects.js';
import { openObjects } from './open-objects.js';
import { BUCKET_OPTIONS, type BucketOptions, isOn, MISPLACED } from './options.js';
import { inParallel } from './parallel.js';
import { type Base, type PackSizes, planBase, presentBase, runsInUse, uploadBase } from './rebase.js';
import { dropsAfter, firstNeeded, horizonOf } from './retention.js';
import { checkSecret } from './secrets.js';

/** Options of {@link prune}. It needs `keep` or `keepForMs`; with both, a version stays if either keeps it. */
export interface PruneOptions extends BucketOptions {
  /** Keep this many of the newest versions, from 1 up. */
  keep?: number;
  /** Keep what is needed to restore any moment of this much past time: also the version that was the newest at its start. */
  keepForMs?: number;
  /**
   * For the sake of readers that are under way, delete the data of a version only this long after it was dropped. A
   * later prune does that. Default: an hour.
   */
  graceMs?: number;
  /** Say what would be dropped and deleted, and change nothing. */
  dryRun?: boolean;
  /**
   * Hears what is kept, before anything changes.
   * @internal
   */
  onPlan?: (plan: { first: number; newest: number; cutoff: Date | undefined }) => void;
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

/** What a prune keeps. */
interface Plan {
  first: number;
  horizon: number;
  entryOf(number: number): Entry;
  packs: Pack[];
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
  checkOptions(options, [...BUCKET_OPTIONS, 'keep', 'keepForMs', 'graceMs', 'dryRun', 'onPlan', 'signal'], MISPLACED);
  const { keep, keepForMs, graceMs = HOUR_MS } = options;
  if (keep === undefined && keepForMs === undefined) throw new TypeError('say what to keep, with keep or keepForMs');
  checkInteger(keep ?? 1, 'keep', 1);
  checkInteger(keepForMs ?? 0, 'keepForMs');
  checkInteger(graceMs, 'graceMs');
  const settings = { ...options, graceMs, dryRun: isOn(options, 'dryRun') };
  const objects = openObjects(addressOf(url, options), options, options.signal);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const swept = await withHead(objects, (head) => sweep(objects, head, settings)).catch(sayNothingIsDeleted);
    if (!swept) continue;
    const { versions, garbage } = swept;
    if (!settings.dryRun) await inParallel(garbage, ({ name }) => objects.delete(PACKS + name));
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
  options: PruneOptions & { graceMs: number },
): Promise<{ versions: number; garbage: Pack[] } | undefined> {
  const { graceMs, dryRun } = options;
  checkSecret(Buffer.from(head.manifest.header, 'base64'), objects.name, options);
  if (!dryRun) await probeQuickly(objects, head.bareEtags);
  const plan = await planSweep(objects, head, options);
  const { first, horizon, entryOf, packs } = plan;
  const newest = newestOf(head).number;
  const mine = { number: (head.sweep?.number ?? 0) + 1, id: objects.surroundings.newId() };
  const base = await baseFor(objects, head, plan, dryRun ? undefined : new PackWriter(objects, { kind: 's', ...mine }));

  const abandoned = abandonedPushes(packs, newest + 1, Math.max(graceMs, HOUR_MS));
  const change = (now: KnownHead | undefined): KnownHead | undefined => {
    if (!now || now.sweep?.id !== head.sweep?.id || newestOf(now).number < newest) return undefined;
    const fenced = newestOf(now).number === newest ? [...new Set([...now.fenced, ...abandoned])] : now.fenced;
    const sweep = { ...mine, drops: dropsAfter(head, first, horizon, serverNowMs(objects)) };
    return { ...now, first, horizon, base: base.root, sweep, fenced, log: entriesFrom(now.log, horizon) };
  };
  const after = dryRun ? change(head) : await changeHead(objects, head, head.bareEtags, change);
  if (after?.sweep?.id !== mine.id) return undefined;

  const isNeeded = ({ name, author: { kind, number, id } }: Pack): boolean => {
    if (base.packs.has(name)) return true;
    if (kind === 's') return number > mine.number || id === mine.id;
    if (number > newest) return !after.fenced.includes(id);
    return number >= horizon && authorOf(entryOf(number).ref.pack)?.id === id;
  };
  return { versions: first - head.first, garbage: packs.filter((pack) => pack.ageMs >= graceMs && !isNeeded(pack)) };
}

async function planSweep(
  objects: Objects,
  head: KnownHead,
  options: PruneOptions & { graceMs: number },
): Promise<Plan> {
  const { keep = 1, keepForMs, graceMs, onPlan } = options;
  const entries = await readVersions(objects, head.log, head.horizon);
  const packs = await listPacks(objects);
  const newest = newestOf(head).number;
  // Either clock may be wrong. By the earlier one, no less is kept than was asked for.
  const nowMs = Math.min(objects.surroundings.nowMs(), serverNowMs(objects));
  const cutoffMs = keepForMs === undefined ? undefined : nowMs - keepForMs;
  const byTime =
    cutoffMs === undefined ? newest : firstNeeded(entries.slice(head.first - head.horizon), cutoffMs, nowMs);
  const first = Math.min(Math.max(head.first, newest - keep + 1), byTime);
  onPlan?.({ first, newest, cutoff: cutoffMs === undefined ? undefined : new Date(Math.max(0, cutoffMs)) });
  const horizon = horizonOf(head, first, graceMs, serverNowMs(objects));
  return { first, horizon, packs, entryOf: (number) => entries[number - head.horizon] };
}

/** The base that goes with the plan. Without a writer it has only the names of the packs that would stay. */
async function baseFor(objects: Objects, head: KnownHead, plan: Plan, writer: PackWriter | undefined): Promise<Base> {
  const { first, horizon, entryOf, packs } = plan;
  const sizes: PackSizes = new Map(packs.map(({ name, size }) => [name, size]));
  // If the oldest version that stays has lost an object, those before it may be the only good ones.
  if (first > head.first && first > horizon) await runsInUse(objects, head, entryOf(first), sizes);
  if (horizon === head.horizon) return presentBase(objects, head);
  const planned = planBase(objects, horizon, await runsInUse(objects, head, entryOf(horizon), sizes), sizes);
  if (!writer) return { root: undefined, packs: new Set(planned.staying.keys()) };
  return uploadBase(objects, planned, writer).finally(() => writer.settle());
}

function serverNowMs({ surroundings, skewMs }: Objects): number {
  return surroundings.nowMs() + skewMs;
}

function sayNothingIsDeleted(error: Error): never {
  if (errorCode(error) === 'ECORRUPT') error.message += '; nothing was pruned';
  throw error;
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
