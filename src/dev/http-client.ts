// The one HTTP client, under HttpDevice and the buckets: single requests with a timeout, and retries.
import type { ClientRequest, IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { errorCode, WhioError } from '../errors.js';
import { builtin, clearTimeout, nowMs, random, setTimeout } from '../internal/runtime.js';

/** One request. Redirects are the caller's to follow. */
export interface HttpRequest {
  method: string;
  url: URL;
  headers: Record<string, string>;
  body?: Uint8Array;
  /** The longest wait for the reply to begin, and for each further 64 KiB in either direction. */
  timeoutMs: number;
  signal?: AbortSignal;
}

/** A reply whose body is still to be read. */
export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Left unread, it costs the connection. */
  body: AsyncIterable<Uint8Array>;
}

/** Why a request failed. A passing fault has `retryAfterMs`, the least time to wait before trying again. */
export class HttpFault extends Error {
  constructor(
    readonly code: string,
    reason: string,
    readonly retryAfterMs?: number,
  ) {
    super(reason);
  }
}

/** How to try again after passing faults. */
export interface RetryPlan {
  retries: number;
  /** Starts the message of the final error. */
  failure: string;
  signal?: AbortSignal;
  wait?: typeof wait;
}

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;
/** The timeout starts again after this many bytes: a slow link gets its time, a trickle does not. */
const PROGRESS_BYTES = 64 * 1024;
/** A body is sent in parts of this size, to see its progress. */
const SEND_BYTES = 4 * PROGRESS_BYTES;
const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504];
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

/** Sends a request, and returns what `read` makes of the reply. The request's body is not touched afterwards. */
export async function exchange<Result>(
  request: HttpRequest,
  read: (reply: HttpReply) => Promise<Result>,
): Promise<Result> {
  const { method, url, headers, body, timeoutMs, signal } = request;
  const { request: start } = builtin(url.protocol === 'https:' ? 'node:https' : 'node:http');
  const outgoing = start(url, { method, headers: { 'user-agent': 'whio', ...headers }, signal });
  let incoming: IncomingMessage | undefined;
  const stall = (): void => {
    (incoming ?? outgoing).destroy(new HttpFault('ETIMEDOUT', `the server stalled for ${timeoutMs} ms`, 0));
  };
  let timer = setTimeout(stall, timeoutMs);
  const progress = (): void => {
    clearTimeout(timer);
    timer = setTimeout(stall, timeoutMs);
  };
  try {
    const response = responseTo(outgoing);
    sendFrom(0, body ?? new Uint8Array(0), outgoing, progress);
    incoming = await response;
    return await read({ status: incoming.statusCode ?? 0, headers: incoming.headers, body: watch(incoming, progress) });
  } catch (error) {
    // The server closed an idle connection just as it was picked up again, which says nothing about a new one.
    if (!incoming && outgoing.reusedSocket && errorCode(error) === 'ECONNRESET') return exchange(request, read);
    throw error;
  } finally {
    clearTimeout(timer);
    // An unwanted body may be a whole file, and a server may answer before it has read all of ours.
    if (!incoming?.readableEnded || !outgoing.writableFinished) outgoing.destroy();
  }
}

/** Fills `target` from a body, after its first `skip` bytes. Returns the body's length, or Infinity if it is longer. */
export async function readInto(target: Uint8Array, body: HttpReply['body'], skip = 0): Promise<number> {
  let seen = 0;
  for await (const chunk of body) {
    const at = seen - skip;
    seen += chunk.length;
    if (seen > skip) target.set(chunk.subarray(Math.max(0, -at), target.length - at), Math.max(0, at));
    if (seen > skip + target.length) return Number.POSITIVE_INFINITY;
  }
  return seen;
}

/** Repeats `attempt` after passing faults. A fault that stays becomes a `WhioError`, with the fault as its cause. */
export async function withRetries<Result>(plan: RetryPlan, attempt: () => Promise<Result>): Promise<Result> {
  for (let retry = 0; ; retry++) {
    try {
      plan.signal?.throwIfAborted();
      return await attempt();
    } catch (error) {
      plan.signal?.throwIfAborted();
      const cause = asFault(error);
      if (cause.retryAfterMs === undefined || retry === plan.retries) {
        const tries = retry ? ` (${retry + 1} tries)` : '';
        throw new WhioError(cause.code, `${plan.failure}: ${cause.message}${tries}`, { cause });
      }
      const backoffMs = FIRST_BACKOFF_MS * 2 ** retry * (0.75 + random() / 2);
      await (plan.wait ?? wait)(Math.min(MAX_BACKOFF_MS, Math.max(backoffMs, cause.retryAfterMs)), plan.signal);
    }
  }
}

/** Whether an error of `withRetries` may go away by itself. */
export function mayPass(error: unknown): boolean {
  const cause = (error as Error | undefined)?.cause;
  return cause instanceof HttpFault && cause.retryAfterMs !== undefined;
}

/** Settles after `delayMs`, or as soon as `signal` is aborted. */
export function wait(delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : delayMs);
    signal?.addEventListener('abort', end);
  });
}

/** A status in words of our own, since a reply's text may hold anything. */
export function describeStatus(status: number): string {
  return `the server answered ${status} ${builtin('node:http').STATUS_CODES[status] ?? ''}`.trimEnd();
}

/** How long to wait before asking again after this reply. Undefined if asking again is of no use. */
export function retryDelay({ status, headers }: Omit<HttpReply, 'body'>): number | undefined {
  if (!PASSING_STATUSES.includes(status)) return undefined;
  const retryAfter = headers['retry-after'] ?? '';
  return (/^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - nowMs()) || 0;
}

function sendFrom(at: number, body: Uint8Array, outgoing: ClientRequest, progress: () => void): void {
  if (body.length - at <= SEND_BYTES) return void outgoing.end(body.length > 0 ? body.subarray(at) : undefined);
  outgoing.write(body.subarray(at, at + SEND_BYTES), (error) => {
    if (error || outgoing.destroyed) return;
    progress();
    sendFrom(at + SEND_BYTES, body, outgoing, progress);
  });
}

function responseTo(outgoing: ClientRequest): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    outgoing.on('response', resolve).on('error', reject);
    outgoing.on('close', () => reject(new HttpFault('EPROTO', 'the server closed without a reply')));
  });
}

async function* watch(incoming: IncomingMessage, progress: () => void): AsyncGenerator<Uint8Array> {
  let unreported = 0;
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    unreported += chunk.length;
    if (unreported >= PROGRESS_BYTES) progress();
    unreported %= PROGRESS_BYTES;
    yield chunk;
  }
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
