// HttpDevice's requests, which run in a worker thread: redirects, timeouts and retries.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, WhioError } from '../errors.js';
import { HttpFault, interpret, type Version, type Wanted } from './http-reply.js';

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

/** The first bytes of the range, maybe not all, with the version that they belong to and where they came from. */
export interface RangeReply {
  bytes: Uint8Array;
  version: Version;
  url: string;
}

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;
/** The timeout starts again after this many bytes: a slow link gets its time, a trickle does not. */
const PROGRESS_BYTES = 64 * 1024;
const PASSING_FAULTS = new Map([
  ['ECONNREFUSED', 'the connection was refused'],
  ['ECONNRESET', 'the connection was cut'],
  ['ECONNABORTED', 'the connection was cut'],
  ['EPIPE', 'the connection was cut'],
  ['ETIMEDOUT', 'the connection timed out'],
  ['EHOSTUNREACH', 'the host is unreachable'],
  ['ENETUNREACH', 'the network is unreachable'],
  ['EAI_AGAIN', 'the name server did not answer'],
]);

/** Fetches a range, trying again after passing faults. */
export async function fetchRange(remote: Remote, request: RangeRequest): Promise<RangeReply> {
  for (let retry = 0; ; retry++) {
    try {
      return await fetchByShortcut(remote, request);
    } catch (error) {
      const { code, message, retryAfterMs } = asFault(error);
      if (retryAfterMs === undefined || retry === remote.retries) {
        throw new WhioError(code, `cannot read ${remote.name}: ${message}${retry ? ` (${retry + 1} tries)` : ''}`);
      }
      const backoffMs = FIRST_BACKOFF_MS * 2 ** retry * (0.75 + Math.random() / 2);
      await sleep(Math.min(MAX_BACKOFF_MS, Math.max(backoffMs, retryAfterMs)));
    }
  }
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
    const outcome = await exchange(url, remote, request);
    if (!(outcome instanceof URL)) return outcome;
    url = outcome;
  }
  throw new HttpFault('ELOOP', `it redirects more than ${MAX_REDIRECTS} times`);
}

/** One request: its reply, or the URL that it redirects to. */
async function exchange(url: URL, remote: Remote, request: RangeRequest): Promise<RangeReply | URL> {
  const { get } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const outgoing = get(url, { headers: headersFor(url, remote, request) });
  let incoming: IncomingMessage | undefined;
  const timer = setTimeout((): void => {
    (incoming ?? outgoing).destroy(new HttpFault('ETIMEDOUT', `the server stalled for ${remote.timeoutMs} ms`, 0));
  }, remote.timeoutMs);
  try {
    incoming = await responseTo(outgoing);
    const { statusCode = 0, headers } = incoming;
    if (REDIRECT_STATUSES.includes(statusCode)) return redirectTarget(url, headers.location);
    const [version, length] = interpret(statusCode, headers, request);
    return { bytes: length ? await readBody(incoming, length, timer) : new Uint8Array(0), version, url: url.href };
  } catch (error) {
    // The server closed an idle connection just as it was picked up again, which says nothing about a new one.
    if (!incoming && outgoing.reusedSocket && errorCode(error) === 'ECONNRESET') return exchange(url, remote, request);
    throw error;
  } finally {
    clearTimeout(timer);
    // An unwanted body may be the whole file.
    if (!incoming?.readableEnded) outgoing.destroy();
  }
}

function headersFor(url: URL, remote: Remote, { start, end, fresh }: RangeRequest): Record<string, string> {
  return {
    'user-agent': 'whio',
    ...(url.origin === new URL(remote.url).origin ? remote.headers : {}),
    ...(fresh ? { 'cache-control': 'no-cache' } : {}),
    'accept-encoding': 'identity',
    range: `bytes=${start}-${end - 1}`,
  };
}

function responseTo(outgoing: ClientRequest): Promise<IncomingMessage> {
  return new Promise((resolve, reject): void => {
    outgoing.on('response', resolve).on('error', reject);
    outgoing.on('close', (): void => reject(new HttpFault('EPROTO', 'the server closed without a reply')));
  });
}

function redirectTarget(from: URL, location: string | undefined): URL {
  const to = location && URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  if (to?.protocol === 'https:' || to?.protocol === from.protocol) return to;
  const problem = to?.protocol === 'http:' ? 'from https to plain http' : 'to something that is not an HTTP URL';
  throw new HttpFault('EPROTO', `it redirects ${problem}`);
}

async function readBody(incoming: IncomingMessage, length: number, timer: NodeJS.Timeout): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  let filled = 0;
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    if (filled + chunk.length > length) throw new HttpFault('EPROTO', 'the reply is longer than its Content-Range');
    bytes.set(chunk, filled);
    if ((filled % PROGRESS_BYTES) + chunk.length >= PROGRESS_BYTES) timer.refresh();
    filled += chunk.length;
  }
  if (filled < length) throw new HttpFault('EIO', `the reply ended after ${filled} of ${length} bytes`, 0);
  return bytes;
}

function asFault(error: unknown): HttpFault {
  if (error instanceof HttpFault) return error;
  const code = errorCode(error) ?? 'EIO';
  const passing = PASSING_FAULTS.get(code);
  if (passing) return new HttpFault(code, passing, 0);
  if (code === 'ENOTFOUND') return new HttpFault(code, 'there is no such host');
  if (code === 'EPROTO') return new HttpFault(code, 'the TLS handshake failed; does the server speak https?');
  if (code.startsWith('HPE_')) return new HttpFault('EPROTO', 'the reply is not valid HTTP');
  return new HttpFault(code, (error as Error).message);
}
