// What an HTTP reply to a range request means. Only numbers from a reply reach a message, never its text.
import { type IncomingHttpHeaders, STATUS_CODES } from 'node:http';

/** What a reply tells of the version of the file that it comes from. */
export interface Version {
  size: number;
  etag?: string;
  modified?: string;
}

/** The range that is asked for, from `start` up to `end`, and the version that earlier replies came from. */
export interface Wanted {
  start: number;
  end: number;
  version?: Version;
}

/** Why a request failed. A passing fault has `retryAfterMs`, the least time to wait before trying again. */
export class HttpFault extends Error {
  readonly code: string;
  readonly retryAfterMs: number | undefined;

  constructor(code: string, reason: string, retryAfterMs?: number) {
    super(reason);
    this.code = code;
    this.retryAfterMs = retryAfterMs;
  }
}

const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504];

/** The version of the file and the length of the body that a sound reply carries. Throws for any other reply. */
export function interpret(status: number, headers: IncomingHttpHeaders, wanted: Wanted): [Version, number] {
  if (status === 416) {
    if (wanted.version) throw changed();
    // The first request starts at 0, which only an empty file lacks.
    return [{ size: 0 }, 0];
  }
  if (status !== 200 && status !== 206) throw refusal(status, headers, wanted);
  if ((headers['content-encoding']?.toLowerCase() || 'identity') !== 'identity') {
    throw new HttpFault('EPROTO', 'the server sent it with a Content-Encoding; turn compression off for this file');
  }
  const [first, end, size] = status === 206 ? parseContentRange(headers) : wholeFile(headers, wanted);
  const version = { size, etag: headers.etag?.replace(/^W\//, ''), modified: headers['last-modified'] };
  if (wanted.version && differ(wanted.version, version)) throw changed();
  if (first !== wanted.start || end > wanted.end) {
    const asked = `${wanted.start}-${wanted.end - 1}`;
    throw new HttpFault('EPROTO', `asked for bytes ${asked}, but the reply's Content-Range is ${first}-${end - 1}`);
  }
  return [version, end - first];
}

function parseContentRange(headers: IncomingHttpHeaders): number[] {
  const match = /^bytes (\d+)-(\d+)\/(\d+)$/i.exec(headers['content-range'] ?? '');
  const [first, last, size] = match?.slice(1).map(Number) ?? [];
  if (!Number.isSafeInteger(size) || first > last || last >= size) {
    throw new HttpFault('EPROTO', "the reply has no valid Content-Range with the file's size");
  }
  return [first, last + 1, size];
}

/** Servers that do support ranges may answer 200 for an empty file, or for a range that covers all of it. */
function wholeFile(headers: IncomingHttpHeaders, wanted: Wanted): number[] {
  const size = Number(headers['content-length']);
  const covered = wanted.start === 0 && size <= wanted.end && headers['accept-ranges'] === 'bytes';
  if (size === 0 || covered) return [0, size, size];
  throw new HttpFault('ENOTSUP', 'the server does not support range requests; download the file and open the copy');
}

function differ(known: Version, seen: Version): boolean {
  if (known.size !== seen.size) return true;
  if (known.etag && seen.etag) return known.etag !== seen.etag;
  return Boolean(known.modified && seen.modified && known.modified !== seen.modified);
}

function changed(): HttpFault {
  return new HttpFault('ESTALE', 'it has changed since it was opened; open it again');
}

function refusal(status: number, headers: IncomingHttpHeaders, wanted: Wanted): HttpFault {
  const reason = `the server answered ${status} ${STATUS_CODES[status] ?? ''}`.trimEnd();
  if (status === 404 || status === 410) {
    if (wanted.version) return new HttpFault('ESTALE', `it has been removed since it was opened: ${reason}`);
    return new HttpFault('ENOENT', reason);
  }
  if (status === 401 || status === 403) return new HttpFault('EACCES', reason);
  if (!PASSING_STATUSES.includes(status)) return new HttpFault('EIO', reason);
  const retryAfter = headers['retry-after'] ?? '';
  const waitMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return new HttpFault('EIO', reason, waitMs || 0);
}
