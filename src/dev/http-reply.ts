// What an HTTP reply to a range request means, by RFC 9110. Only numbers from a reply reach a message, never its text.
import { errorCode } from '../errors.js';
import { describeStatus, HttpFault, type HttpReply, readInto, retryDelay } from './http-client.js';

/** What a reply tells of the version of the file that it comes from. */
export interface Version {
  /** A server need not know it. */
  size?: number;
  etag?: string;
  /** The ETag promises the same meaning, but not the same bytes. */
  weak?: boolean;
  modified?: string;
}

/** The range that is asked for, from `start` up to `end`, and the version that earlier replies came from. */
export interface Wanted {
  start: number;
  end: number;
  version?: Version;
}

/** The first bytes of a range, maybe not all. None only if the file ends before it. */
export interface Part {
  bytes: Uint8Array;
  version: Version;
}

/** A cache may send whole blocks of its own. This much before the range is read and dropped. */
const MAX_SKIPPED_BYTES = 64 * 1024 * 1024;

/** The part of the file that a sound reply carries. Throws for any other reply. `room` for the range saves allocating. */
export async function readPart(reply: HttpReply, wanted: Wanted, room?: Uint8Array): Promise<Part> {
  const { status, headers } = reply;
  if (status === 416) return pastTheEnd(reply, wanted);
  if (![200, 203, 206].includes(status)) throw refusal(reply, wanted);
  if ((headers['content-encoding']?.toLowerCase() || 'identity') !== 'identity') {
    throw new HttpFault('EPROTO', 'the server sent it with a Content-Encoding; turn compression off for this file');
  }
  return status === 206 ? readRange(reply, wanted, room) : readWholeFile(reply, wanted);
}

function pastTheEnd({ headers }: HttpReply, { start, version }: Wanted): Part {
  if (version?.size !== undefined) throw changed();
  const stated = Number(/^bytes \*\/(\d+)$/i.exec(headers['content-range'] ?? '')?.[1]);
  const size = stated <= start ? stated : undefined;
  return { bytes: new Uint8Array(0), version: { ...version, size: start === 0 ? 0 : size } };
}

async function readRange(reply: HttpReply, wanted: Wanted, room: Uint8Array | undefined): Promise<Part> {
  const [first, end, size] = parseContentRange(reply);
  const version = checkedVersion(reply, size, wanted);
  const skip = wanted.start - first;
  if (skip < 0 || skip > MAX_SKIPPED_BYTES || end <= wanted.start) {
    const asked = `${wanted.start}-${wanted.end - 1}`;
    throw new HttpFault('EPROTO', `asked for bytes ${asked}, but the reply's Content-Range is ${first}-${end - 1}`);
  }
  const partSize = Math.min(end, wanted.end) - wanted.start;
  const bytes = room?.subarray(0, partSize) ?? new Uint8Array(partSize);
  const length = await readInto(bytes, reply.body, skip);
  if (length < end - first) throw new HttpFault('EIO', `the reply ended after ${length} of ${end - first} bytes`, 0);
  if (length > end - first && end <= wanted.end) {
    throw new HttpFault('EPROTO', 'the reply is longer than its Content-Range');
  }
  return { bytes, version };
}

function parseContentRange({ headers }: HttpReply): [first: number, end: number, size: number | undefined] {
  const match = /^bytes (\d+)-(\d+)\/(?:(\d+)|\*)$/i.exec(headers['content-range'] ?? '');
  const [first, last] = [Number(match?.[1]), Number(match?.[2])];
  const size = match?.[3] === undefined ? undefined : Number(match[3]);
  if (Number.isSafeInteger(size ?? last) && first <= last && last < (size ?? last + 1)) return [first, last + 1, size];
  throw new HttpFault('EPROTO', 'the reply has no valid Content-Range');
}

/** Any server may ignore a range. That does no harm if the range reaches to the end of a small file. */
async function readWholeFile(reply: HttpReply, wanted: Wanted): Promise<Part> {
  const stated = reply.headers['content-length'] === undefined ? undefined : Number(reply.headers['content-length']);
  checkedVersion(reply, stated, wanted);
  if ((stated ?? 0) > wanted.end || wanted.start > MAX_SKIPPED_BYTES) throw noRanges();
  const bytes = new Uint8Array(wanted.end - wanted.start);
  const size = await readInto(bytes, reply.body, wanted.start).catch((error) => {
    // A stream that neither ends nor has a length is no file.
    throw stated === undefined && errorCode(error) === 'ETIMEDOUT' ? noRanges() : error;
  });
  if (size > wanted.end) throw noRanges();
  return { bytes: bytes.slice(0, Math.max(0, size - wanted.start)), version: checkedVersion(reply, size, wanted) };
}

function checkedVersion({ headers }: HttpReply, size: number | undefined, wanted: Wanted): Version {
  const { etag, 'last-modified': modified } = headers;
  const version = { size, etag: etag?.replace(/^W\//, ''), weak: etag?.startsWith('W/'), modified };
  if (wanted.version && differ(wanted.version, version)) throw changed();
  return version;
}

/** Only equal strong ETags overrule a different time, which servers behind one address may have for the same bytes. */
function differ(known: Version, seen: Version): boolean {
  const conflict = (field: 'size' | 'etag' | 'modified'): boolean =>
    known[field] !== undefined && seen[field] !== undefined && known[field] !== seen[field];
  const bothStrong = known.weak === false && seen.weak === false;
  return conflict('size') || conflict('etag') || (!bothStrong && conflict('modified'));
}

function changed(): HttpFault {
  return new HttpFault('ESTALE', 'it has changed since it was opened; open it again');
}

function noRanges(): HttpFault {
  return new HttpFault('ENOTSUP', 'the server does not support range requests; download the file and open the copy');
}

function refusal(reply: HttpReply, wanted: Wanted): HttpFault {
  const { status } = reply;
  const reason = describeStatus(status);
  if (status === 404 || status === 410) {
    if (wanted.version) return new HttpFault('ESTALE', `it has been removed since it was opened: ${reason}`);
    return new HttpFault('ENOENT', reason);
  }
  return new HttpFault(status === 401 || status === 403 ? 'EACCES' : 'EIO', reason, retryDelay(reply));
}
