// The meaning of one record of a zip's central directory.
import { builtin } from '../../../internal/runtime.js';
import { FILE, FOLDER, PERMISSIONS, SYMLINK } from '../../core/index.js';
import type { ByteString } from '../names.js';
import { type Member, NANOS_PER_SECOND } from './member.js';
import { DOS, EXTRAS, FLAGS, fromDosTime, IN_ZIP64, LENGTHS, NTFS_TICKS_TO_1970, UNIX } from './zip-format.js';

/** A member, and where and how its data is stored. */
export interface ZipEntry extends Omit<Member, 'pieces'> {
  /** The name as the record has it. */
  rawName: ByteString;
  flags: number;
  method: number;
  crc: number;
  storedSize: number;
  /** Of its local header. */
  offset: number;
}

type Extras = Map<number, Buffer>;

/** The characters of the bytes from 0x80 on in code page 437. */
const CP437 =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐' +
  '└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0';
/** Code page 437's letters and nothing else. Other encodings hardly ever give a name with only these bytes. */
const ONLY_CP437_LETTERS = /^(?=.*[\x80-\xa5])[^\xa6-\xe0\xe2-\xff]*$/s;
const MACOS = 19;
const TYPE_BITS = 0o170000;

/** Reads a whole record. Its sizes and offset are NaN if its zip64 field lacks them. */
export function decodeEntry(record: Buffer): ZipEntry {
  const nameEnd = LENGTHS.central + record.readUInt16LE(28);
  const extras = splitExtras(record.subarray(nameEnd, nameEnd + record.readUInt16LE(30)));
  const [size, storedSize, offset] = widen(
    [24, 20, 42].map((at) => record.readUInt32LE(at)),
    extras.get(EXTRAS.zip64),
  );
  const flags = record.readUInt16LE(8);
  const dos = record.readUInt16LE(38);
  const unixMode = record[5] === UNIX || record[5] === MACOS ? record.readUInt16LE(40) : 0;
  const typeBits = unixMode & TYPE_BITS;
  const raw = record.subarray(LENGTHS.central, nameEnd);
  // Libraries claim Unix for names from anywhere, but only a real file of Unix has a type.
  const decoded = decodeName(raw, flags, extras, typeBits !== 0);
  const name = typeBits === 0 ? decoded.replaceAll('\\', '/') : decoded;
  const isFolder =
    size === 0 && (name.endsWith('/') || typeBits === FOLDER || (typeBits === 0 && (dos & DOS.folder) !== 0));
  // What zip has read from a pipe has the mode of a FIFO, and data.
  const isFile = typeBits === 0 || typeBits === FILE || size > 0;
  const mtimeNs = modificationTime(extras, fromDosTime(record.readUInt32LE(12)));
  const [uid, gid] = ownerIn(extras.get(EXTRAS.owner)) ?? [process.geteuid?.() ?? 0, process.getegid?.() ?? 0];
  return {
    name,
    type: isFolder ? 'directory' : typeBits === SYMLINK ? 'symlink' : isFile ? 'file' : 'special',
    mode: unixMode !== 0 ? unixMode & PERMISSIONS : isFolder ? 0o755 : dos & DOS.readOnly ? 0o444 : 0o644,
    uid,
    gid,
    size,
    atimeNs: mtimeNs,
    mtimeNs,
    target: '',
    rawName: raw.toString('latin1'),
    flags,
    method: record.readUInt16LE(10),
    crc: record.readUInt32LE(16),
    storedSize,
    offset,
  };
}

function splitExtras(bytes: Buffer): Extras {
  const extras: Extras = new Map();
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt16LE(at + 2)) {
    extras.set(bytes.readUInt16LE(at), bytes.subarray(at + 4, at + 4 + bytes.readUInt16LE(at + 2)));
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

/** The name in UTF-8, or byte for byte if it is from Unix, where a name need not be text. */
function decodeName(raw: Buffer, flags: number, extras: Extras, isFromUnix: boolean): ByteString {
  const bytes = raw.toString('latin1');
  if (flags & FLAGS.utf8) return bytes;
  // This field holds the checksum of the name that it stands for, in case a tool renames the entry but not the field.
  const unicode = extras.get(EXTRAS.unicodeName);
  if (
    unicode &&
    unicode.length > 5 &&
    unicode[0] === 1 &&
    unicode.readUInt32LE(1) === builtin('node:zlib').crc32(raw)
  ) {
    return unicode.toString('latin1', 5);
  }
  if (builtin('node:buffer').isUtf8(raw) || (isFromUnix && !ONLY_CP437_LETTERS.test(bytes))) return bytes;
  return Buffer.from(bytes.replace(/[\x80-\xff]/g, (byte) => CP437[byte.charCodeAt(0) - 0x80])).toString('latin1');
}

/** From the finest field that has it. */
function modificationTime(extras: Extras, dosMs: number): bigint {
  const [ntfs, times, oldUnix] = [EXTRAS.ntfs, EXTRAS.times, EXTRAS.oldUnix].map((id) => extras.get(id));
  const ticks = ntfs && ntfs.length >= 16 && ntfs.readUInt16LE(4) === 1 ? ntfs.readBigUInt64LE(8) : 0n;
  if (ticks !== 0n) return (ticks - NTFS_TICKS_TO_1970) * 100n;
  const field = times && times[0] & 1 ? times.subarray(1) : oldUnix?.subarray(4);
  if (!field || field.length < 4) return BigInt(dosMs) * 1_000_000n;
  // The same 32 bits stand for a time before 1970 and for one after 2038.
  return BigInt(dosMs > Date.UTC(2038, 0) ? field.readUInt32LE() : field.readInt32LE()) * NANOS_PER_SECOND;
}

/** After a version, each of the two numbers follows its length. */
function ownerIn(field: Buffer | undefined): number[] | undefined {
  if (field?.[0] !== 1) return undefined;
  const gidAt = 2 + field[1];
  if (!(gidAt + field[gidAt] < field.length)) return undefined;
  return [1, gidAt].map((at) =>
    field.subarray(at + 1, at + 1 + field[at]).reduceRight((sum, byte) => sum * 256 + byte, 0),
  );
}
