import { WhioError } from '../../errors.js';
import { builtin } from '../../internal/runtime.js';
import { crc32 } from '../../store/format/index.js';
import type { Objects } from '../objects.js';
import { damagedObject, decodeRecord, MAX_RECORD_BYTES } from './records.js';

/** Where the packs lie. */
export const PACKS = 'packs/';

/** A pack ends in this mark, and the CRC-32 of all that comes before the mark. */
const TRAILER_MARK = Buffer.from('whio-crc');
/** The length of a pack's trailer. */
export const TRAILER_BYTES = TRAILER_MARK.length + 4;

/** Where a record lies. */
export interface Ref {
  pack: string;
  offset: number;
  length: number;
}

/** Who wrote a pack, as its name says: `v12-ID-0` is the first of a push of version 12, `s3-ID-0` of the third prune. */
export interface Author {
  kind: 'v' | 's';
  number: number;
  id: string;
}

/** Something that `HEAD` led to is not there. If a prune has moved on since, starting from a fresh `HEAD` may work. */
export class Gone extends WhioError {}

/** The name of an author's pack. */
export function packName({ kind, number, id }: Author, index: number): string {
  return `${kind}${number}-${id}-${index}`;
}

/** Undefined for a name that is no pack's. */
export function authorOf(pack: string): Author | undefined {
  const [, kind, number, id] = /^([vs])(\d+)-([\da-f]{16})-\d+$/.exec(pack) ?? [];
  return kind === 'v' || kind === 's' ? { kind, number: Number(number), id } : undefined;
}

/** A pack's URL, for messages. */
export function packUrl(objects: Objects, pack: string): string {
  return `${objects.name}/${PACKS}${pack}`;
}

/** Exactly these bytes of a pack, in memory from `roomFor` if that is given. */
export async function readPack(
  objects: Objects,
  { pack, offset, length }: Ref,
  roomFor?: (length: number) => Uint8Array,
): Promise<Uint8Array> {
  if (!authorOf(pack) || !(offset >= 0 && length > 0 && length <= MAX_RECORD_BYTES)) {
    throw new WhioError('ECORRUPT', `${objects.name} is damaged: one of its records leads nowhere`);
  }
  const bytes = await objects.getRange(PACKS + pack, offset, offset + length, roomFor?.(length));
  if (!bytes) throw missingPack(objects, pack);
  if (bytes.length < length) throw damagedObject(packUrl(objects, pack), 'is cut short');
  return bytes;
}

/** The error for a pack that is needed, and not there. */
export function missingPack(objects: Objects, pack: string): Gone {
  return new Gone('ECORRUPT', `the object ${packUrl(objects, pack)} is missing`);
}

/** The trailer for a pack with these contents. */
export function trailerOf(contents: Uint8Array): Buffer {
  const trailer = Buffer.alloc(TRAILER_BYTES);
  trailer.writeUInt32LE(crc32(contents), TRAILER_MARK.copy(trailer));
  return trailer;
}

/**
 * A whole pack, verified. One that an earlier release wrote has no trailer, but on most servers its ETag is its MD5.
 * Undefined if nothing vouches for it.
 */
export async function readVerifiedPack(objects: Objects, pack: string): Promise<Buffer | undefined> {
  const found = await objects.get(PACKS + pack);
  if (!found) throw missingPack(objects, pack);
  const { bytes, etag } = found;
  const trailer = bytes.subarray(-TRAILER_BYTES);
  if (trailer.indexOf(TRAILER_MARK) === 0) {
    if (trailer.equals(trailerOf(bytes.subarray(0, -TRAILER_BYTES)))) return bytes;
    throw damagedObject(packUrl(objects, pack), 'fails its checksum');
  }
  const { createHash, getFips } = builtin('node:crypto');
  return !getFips() && etag?.includes(createHash('md5').update(bytes).digest('hex')) ? bytes : undefined;
}

/** The value of a record in a pack. */
export async function readRecord<Value>(objects: Objects, ref: Ref): Promise<Value> {
  return decodeRecord<Value>(await readPack(objects, ref), packUrl(objects, ref.pack))[0];
}
