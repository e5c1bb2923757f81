// HEAD, the one object that changes. Its contents never repeat, so a late copy of an old write never meets its condition.
import { mayPass } from '../../dev/http-client.js';
import { errorCode, WhioError } from '../../errors.js';
import { BLOCK } from '../../store/upkeep/blocks/index.js';
import type { Found, Objects } from '../objects.js';
import type { Version } from '../options.js';
import { withOutlook } from '../patience.js';
import type { MapNode } from './block-map.js';
import type { Entry } from './log.js';
import { Gone } from './packs.js';
import { probe, spell } from './probe.js';
import { damagedObject, decodeRecord, encodeRecord } from './records.js';

/** The layout that this release writes. docs/internals/format-bucket.md describes it. */
export const LAYOUT_VERSION = 1;

/** All that is needed to read one version. */
export interface Manifest {
  /** The container's header block, in base64. */
  header: string;
  /** The permissions of the file that was pushed, if it was one. */
  mode?: number;
  map: MapNode;
}

/** The versions below `first` had all been dropped by `timeMs`, on the server's clock. */
export interface Drop {
  first: number;
  timeMs: number;
}

/** What `HEAD` says. */
export interface Head {
  /** The lowest version that is listed. */
  first: number;
  /** The lowest version that can still be read. What it needs of earlier ones is found through `base`. */
  horizon: number;
  base?: MapNode;
  /** The last prune, and the drops whose grace has not ended, oldest first. */
  sweep?: { number: number; id: string; drops?: Drop[] };
  /** The ids of pushes that a prune has given up on, and that may no longer publish. */
  fenced: string[];
  /** The last writer's server wanted ETags without quotes. */
  bareEtags: boolean;
  log: Entry[];
  /** Copies of the newest version's manifest and most needed blocks, which save readers and pushers some requests. */
  manifest: Manifest;
  top: Map<number, Uint8Array>;
}

/** `HEAD` as it was read or written. */
export interface KnownHead extends Head {
  etag: string | undefined;
  /** The object, if this was read. */
  found?: Found;
}

type StoredHead = Omit<Head, 'top'> & { layout: number; top: number[] };

const KEY = 'HEAD';
/** How often others may get in between before a change of `HEAD` is given up. */
export const MAX_TRIES = 20;

/** How often work is done before the damage that it meets is taken to be in the data, and not in a reading of it. */
const MAX_READINGS = 3;

/** Runs `work`, and again if it meets damage, as a bit may have been flipped on its way. */
export async function rereading<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let readings = 1; ; readings++) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== 'ECORRUPT' || readings === MAX_READINGS) throw error;
    }
  }
}

/** Undefined if nothing has been pushed. It is not downloaded again if it is still as `known`. */
export function readHead(objects: Objects, known?: KnownHead): Promise<KnownHead | undefined> {
  return rereading(async () => {
    const found = await objects.get(KEY, known?.found);
    return found && decodeHead(objects, found);
  });
}

function decodeHead(objects: Objects, found: Found): KnownHead {
  const url = `${objects.name}/${KEY}`;
  const [stored, attached] = decodeRecord<StoredHead | null>(found.bytes, url);
  if (stored && stored.layout > LAYOUT_VERSION) {
    const reason = `its layout is version ${Number(stored.layout)}, and this release reads up to ${LAYOUT_VERSION}`;
    throw new WhioError('ENOTSUP', `${objects.name} needs a newer release of whio: ${reason}`);
  }
  if (stored?.layout !== LAYOUT_VERSION || !stored.log?.length || attached.length !== stored.top?.length * BLOCK) {
    throw damagedObject(url, 'is damaged, or was not written by whio');
  }
  const { first, horizon, base, sweep, fenced, bareEtags, log, manifest } = stored;
  const top = new Map(stored.top.map((block, at) => [block, attached.subarray(at * BLOCK, (at + 1) * BLOCK)]));
  return { first, horizon, base, sweep, fenced, bareEtags, log, manifest, top, etag: found.etag, found };
}

/** The error for a place that has no `HEAD`. */
export function nothingPushed({ name }: Objects): WhioError {
  return withOutlook(new WhioError('ENOENT', `nothing has been pushed to ${name}: it has no object ${KEY}`), 'passing');
}

/** Runs `work` on the present `HEAD`, and again if a prune has taken away what that led to, or a read was damaged. */
export async function withHead<Result>(
  objects: Objects,
  work: (head: KnownHead) => Promise<Result>,
  known?: KnownHead,
): Promise<Result> {
  const first = await readHead(objects, known);
  if (!first) throw nothingPushed(objects);
  let head = first;
  return rereading(async () => {
    for (;;) {
      try {
        return await work(head);
      } catch (error) {
        head = await headAfterPrune(objects, head, error);
      }
    }
  });
}

/** The present `HEAD`, if a prune since `head` explains `error`. Otherwise throws `error`. */
export async function headAfterPrune(objects: Objects, head: Head | undefined, error: unknown): Promise<KnownHead> {
  const fresh = error instanceof Gone ? await readHead(objects) : undefined;
  if (fresh && fresh.sweep?.id !== head?.sweep?.id) return fresh;
  throw error;
}

/**
 * Replaces `HEAD` with what `change` makes of it, and asks again whenever it turns out to be another. `change` gives
 * undefined to leave it, as it must when it finds its own work there after a lost reply. Returns the last one known.
 */
export async function changeHead(
  objects: Objects,
  known: KnownHead | undefined,
  bareEtags: boolean,
  change: (head: KnownHead | undefined) => Omit<Head, 'bareEtags'> | undefined,
): Promise<KnownHead | undefined> {
  let [head, bare] = [known, bareEtags];
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const changed = change(head);
    if (!changed) return head;
    const next = { ...changed, bareEtags: bare, found: undefined };
    const condition = head ? { 'if-match': spell(head.etag ?? '""', bare) } : { 'if-none-match': '*' as const };
    let failure: unknown;
    try {
      const written = await objects.put(KEY, encodeHead(next), { condition });
      if (written) return { ...next, etag: written.etag };
    } catch (error) {
      if (!mayPass(error)) throw error;
      failure = error;
    }
    const fresh = await readHead(objects).catch((error) => Promise.reject(failure ?? error));
    if (fresh?.etag === head?.etag) {
      if (failure) throw failure;
      // A condition that holds was refused, so this is not the kind of server that the last writer had.
      bare = await probe(objects);
    }
    head = fresh;
  }
  throw keepsChanging(objects);
}

/** The error for a call that others have overtaken too often. */
export function keepsChanging({ name }: Objects): WhioError {
  return new WhioError('EBUSY', `${name} is busy: others keep changing it`);
}

/** The newest version. */
export function newestOf({ log }: Head): Entry {
  return log[log.length - 1];
}

/** A version as users see it. */
export function describeVersion({ number, timeMs, bytes = 0 }: Entry): Version {
  return { number, time: new Date(timeMs), bytes };
}

function encodeHead({ first, horizon, base, sweep, fenced, bareEtags, log, manifest, top }: Head): Buffer {
  const fields = { first, horizon, base, sweep, fenced, bareEtags, log, manifest };
  return encodeRecord({ layout: LAYOUT_VERSION, ...fields, top: [...top.keys()] } satisfies StoredHead, top.values());
}
