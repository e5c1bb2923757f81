import { WhioError } from '../../errors.js';
import type { Objects } from '../s3/objects.js';
import { damagedObject, decodeRecord, MAX_RECORD_BYTES } from './records.js';

/** Where the packs lie. */
export const PACKS = 'packs/';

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
  if (!bytes) throw new Gone('ECORRUPT', `the object ${packUrl(objects, pack)} is missing`);
  if (bytes.length < length) throw damagedObject(packUrl(objects, pack), 'is cut short');
  return bytes;
}

/** The value of a record in a pack. */
export async function readRecord<Value>(objects: Objects, ref: Ref): Promise<Value> {
  return decodeRecord<Value>(await readPack(objects, ref), packUrl(objects, ref.pack))[0];
}
