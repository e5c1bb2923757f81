// HttpDevice's requests, which run in a worker thread.
import { exchange, HttpFault, withRetries } from './http-client.js';
import { type Part, readPart, type Version, type Wanted } from './http-reply.js';

/** A file on a server, and how to ask for it. */
export interface Remote {
  /** Without a user name or password: those are in `headers`. */
  url: string;
  /** What messages call it: the URL without credentials or query. */
  name: string;
  /** With lower-case names. Any of them may be a secret, so they go to the origin of `url` alone. */
  headers: Record<string, string>;
  timeoutMs: number;
  retries: number;
}

/** One range to fetch. */
export interface RangeRequest extends Wanted {
  /** Where the last request's redirects led. */
  shortcut?: string;
  /** Ask the caches on the way to check with the server. */
  fresh: boolean;
}

/** A part, and where it came from. */
export interface RangeReply extends Part {
  url: string;
}

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** How much each request asks for while it looks for the end of a file. */
const PROBE_BYTES = 16 * 1024;
/** Until the end is passed, each probe lies this many times as far out as the last. */
const PROBE_GROWTH = 16;

/** Fetches a range, trying again after passing faults. */
export function fetchRange(remote: Remote, request: RangeRequest): Promise<RangeReply> {
  const plan = { retries: remote.retries, failure: `cannot read ${remote.name}` };
  return withRetries(plan, () => fetchByShortcut(remote, request));
}

/** The size of a file with at least `low` bytes, whose server does not say it: the first position that it refuses. */
export async function findSize(remote: Remote, version: Version, low: number, shortcut: string): Promise<number> {
  let high = Number.MAX_SAFE_INTEGER - PROBE_BYTES;
  for (let start = low, triesTheEnd = true; low < high; ) {
    const part = await fetchRange(remote, { start, end: start + PROBE_BYTES, version, shortcut, fresh: true });
    const { length } = part.bytes;
    if (part.version.size !== undefined) return part.version.size;
    if (length === 0) high = start;
    else low = start + length;
    // A short reply suggests the end, but some servers send only short ones.
    triesTheEnd = !triesTheEnd && length > 0 && length < PROBE_BYTES;
    start = triesTheEnd ? low : Math.min(low * PROBE_GROWTH, low + Math.floor((high - low) / 2));
  }
  return low;
}

/** A redirect's target is reused while it works: it saves a round trip, but is often a signed URL that expires. */
async function fetchByShortcut(remote: Remote, request: RangeRequest): Promise<RangeReply> {
  if (request.shortcut !== undefined && request.shortcut !== remote.url) {
    try {
      return await follow(new URL(request.shortcut), remote, request);
    } catch {
      request.shortcut = undefined;
    }
  }
  return follow(new URL(remote.url), remote, request);
}

async function follow(first: URL, remote: Remote, request: RangeRequest): Promise<RangeReply> {
  for (let url = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const get = { method: 'GET', url, headers: headersFor(url, remote, request), timeoutMs: remote.timeoutMs };
    const outcome = await exchange(get, async (reply) =>
      REDIRECT_STATUSES.includes(reply.status) ? redirectTarget(url, reply.headers.location) : readPart(reply, request),
    );
    if (!(outcome instanceof URL)) return { ...outcome, url: url.href };
    url = outcome;
  }
  throw new HttpFault('ELOOP', `it redirects more than ${MAX_REDIRECTS} times`);
}

function headersFor(url: URL, remote: Remote, { start, end, fresh }: RangeRequest): Record<string, string> {
  return {
    ...(url.origin === new URL(remote.url).origin ? remote.headers : {}),
    ...(fresh ? { 'cache-control': 'no-cache' } : {}),
    'accept-encoding': 'identity',
    range: `bytes=${start}-${end - 1}`,
  };
}

function redirectTarget(from: URL, location: string | undefined): URL {
  const to = location && URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  if (to?.protocol === 'https:' || to?.protocol === from.protocol) return to;
  const problem = to?.protocol === 'http:' ? 'from https to plain http' : 'to something that is not an HTTP URL';
  throw new HttpFault('EPROTO', `it redirects ${problem}`);
}
