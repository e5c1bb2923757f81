// The fields of one record of a zip's central directory.
import type { ByteString } from '../names.js';
import { EXTRAS, IN_ZIP64, LENGTHS } from './zip-format.js';

/** Extra fields by their ids. */
export type Extras = Map<number, Buffer>;

/** What the central directory says of an entry. */
export interface ZipRecord {
  name: ByteString;
  /** The system that made it. */
  system: number;
  flags: number;
  method: number;
  dosTime: number;
  crc: number;
  size: number;
  storedSize: number;
  /** Those of MS-DOS in the lower half, and perhaps a mode in the upper. */
  attributes: number;
  /** Of its local header. */
  offset: number;
  extras: Extras;
}

/** The length of the whole record that starts with these `LENGTHS.central` bytes. */
export function recordLength(fixed: Buffer): number {
  return LENGTHS.central + fixed.readUInt16LE(28) + fixed.readUInt16LE(30) + fixed.readUInt16LE(32);
}

/** Reads a whole record. Its sizes and offset are NaN if its zip64 field lacks them. */
export function decodeRecord(record: Buffer): ZipRecord {
  const nameEnd = LENGTHS.central + record.readUInt16LE(28);
  const extras = addExtras(new Map(), record.subarray(nameEnd, nameEnd + record.readUInt16LE(30)));
  const [size, storedSize, offset] = widen(
    [24, 20, 42].map((at) => record.readUInt32LE(at)),
    extras.get(EXTRAS.zip64),
  );
  return {
    name: record.toString('latin1', LENGTHS.central, nameEnd),
    system: record[5],
    flags: record.readUInt16LE(8),
    method: record.readUInt16LE(10),
    dosTime: record.readUInt32LE(12),
    crc: record.readUInt32LE(16),
    size,
    storedSize,
    attributes: record.readUInt32LE(38),
    offset,
    extras,
  };
}

/** Adds the fields in `bytes`. The longer of two stays, as the directory often has only the start of a local field. */
export function addExtras(extras: Extras, bytes: Buffer): Extras {
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt16LE(at + 2)) {
    const [id, length] = [bytes.readUInt16LE(at), bytes.readUInt16LE(at + 2)];
    if (length > (extras.get(id)?.length ?? -1)) extras.set(id, bytes.subarray(at + 4, at + 4 + length));
  }
  return extras;
}

/** The zip64 field has, in order, just the numbers that did not fit. */
function widen(numbers: number[], zip64: Buffer | undefined): number[] {
  let at = -8;
  return numbers.map((number) => {
    if (number !== IN_ZIP64 || !zip64) return number;
    at += 8;
    return at + 8 <= zip64.length ? Number(zip64.readBigUInt64LE(at)) : Number.NaN;
  });
}
