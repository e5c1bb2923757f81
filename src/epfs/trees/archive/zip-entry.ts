// The meaning of a zip's record: the name, type, mode, owner and time of its entry.
import { builtin } from '../../../internal/runtime.js';
import { FOLDER, PERMISSIONS, SYMLINK } from '../../core/index.js';
import { type ByteString, toBytes } from '../names.js';
import { type Member, NANOS_PER_SECOND, type Reading } from './member.js';
import { fromCp437 } from './name-encoding.js';
import { DOS, EXTRAS, FLAGS, fromDosTime, NTFS_TICKS_TO_1970, UNIX } from './zip-format.js';
import type { Extras, ZipRecord } from './zip-record.js';

const [FAT, BEOS, MACOS] = [0, 16, 19];
const TYPE_BITS = 0o170000;

/** All that a record says of its member. */
export function describeEntry(record: ZipRecord, reading: Reading): Omit<Member, 'pieces'> {
  const { size, extras, attributes } = record;
  const unixMode = unixModeOf(record);
  const typeBits = unixMode & TYPE_BITS;
  // Libraries claim Unix for names from anywhere, but only a real file of Unix has a type.
  const name = decodeName(record, typeBits !== 0 && record.system !== FAT, reading);
  const isMarkedAsFolder = typeBits === FOLDER || (typeBits === 0 && (attributes & DOS.folder) !== 0);
  const isFolder = name.endsWith('/') || (isMarkedAsFolder && size === 0);
  const mtimeNs = modificationTime(extras, fromDosTime(record.dosTime));
  const [uid, gid] = ownerIn(extras) ?? [process.geteuid?.() ?? 0, process.getegid?.() ?? 0];
  return {
    name,
    // What zip has read from a pipe or a device has the mode of that, and is a file.
    type: isFolder ? 'directory' : typeBits === SYMLINK ? 'symlink' : 'file',
    mode: unixMode !== 0 ? unixMode & PERMISSIONS : isFolder ? 0o755 : attributes & DOS.readOnly ? 0o444 : 0o644,
    uid,
    gid,
    size,
    atimeNs: mtimeNs,
    mtimeNs,
    target: '',
  };
}

/** 0 if the entry has none. */
function unixModeOf({ system, attributes, extras }: ZipRecord): number {
  const mode = attributes >>> 16;
  if (system === FAT) {
    // PKZIP for Unix claims FAT and gives a mode. Like unzip, trust one that agrees with the attributes of MS-DOS.
    const ownerBits = 0o400 | (attributes & DOS.readOnly ? 0 : 0o200) | (attributes & DOS.folder ? 0o100 : 0);
    return mode & TYPE_BITS && (mode & 0o700) === ownerBits ? mode & ~0o7022 : 0;
  }
  if (system !== UNIX && system !== MACOS && system !== BEOS) return 0;
  const asi = extras.get(EXTRAS.asiUnix);
  return mode === 0 && asi && asi.length >= 6 ? asi.readUInt16LE(4) : mode;
}

/** The name in UTF-8 with slashes, or byte for byte if it is from Unix, where a name need not be text. */
function decodeName({ name, flags, extras }: ZipRecord, isFromUnix: boolean, reading: Reading): ByteString {
  const known = flags & FLAGS.utf8 ? name : (unicodeName(name, extras) ?? reading.decodeName(name));
  if (isFromUnix) return known ?? name;
  if (known !== undefined || builtin('node:buffer').isUtf8(toBytes(name))) return (known ?? name).replaceAll('\\', '/');
  reading.warnOnce(
    'names in an unknown encoding are read as code page 437; if they look wrong, give --encoding, such as shift_jis',
  );
  // In Shift JIS, GBK and Big5, the second byte of a character may be that of a backslash.
  return fromCp437(name.replace(/[\x81-\xfe].|\\/gs, (found) => (found === '\\' ? '/' : found)));
}

/** The field holds the checksum of the name that it stands for, in case a tool renames the entry but not the field. */
function unicodeName(name: ByteString, extras: Extras): ByteString | undefined {
  const field = extras.get(EXTRAS.unicodeName);
  if (!field || field.length < 5 || field[0] !== 1) return undefined;
  if (field.readUInt32LE(1) !== builtin('node:zlib').crc32(toBytes(name))) return undefined;
  return field.toString('latin1', 5) || name;
}

/** From the finest field that has it. */
function modificationTime(extras: Extras, dosMs: number): bigint {
  const [ntfs, times] = [extras.get(EXTRAS.ntfs), extras.get(EXTRAS.times)];
  const ticks = ntfs && ntfs.length >= 16 && ntfs.readUInt16LE(4) === 1 ? ntfs.readBigUInt64LE(8) : 0n;
  if (ticks !== 0n) return (ticks - NTFS_TICKS_TO_1970) * 100n;
  const field = times && times[0] & 1 ? times.subarray(1) : oldUnixField(extras)?.subarray(4);
  if (!field || field.length < 4) return BigInt(dosMs) * 1_000_000n;
  // The same 32 bits stand for a time before 1970 and for one after 2038.
  return BigInt(dosMs > Date.UTC(2038, 0) ? field.readUInt32LE() : field.readInt32LE()) * NANOS_PER_SECOND;
}

/** Either has the times of access and modification, and then perhaps an owner and a group of 16 bits. */
function oldUnixField(extras: Extras): Buffer | undefined {
  return extras.get(EXTRAS.oldUnix) ?? extras.get(EXTRAS.pkwareUnix);
}

function ownerIn(extras: Extras): number[] | undefined {
  const field = extras.get(EXTRAS.owner);
  if (field?.[0] !== 1) {
    const short = extras.get(EXTRAS.shortOwner) ?? oldUnixField(extras)?.subarray(8);
    return short && short.length >= 4 ? [short.readUInt16LE(0), short.readUInt16LE(2)] : undefined;
  }
  // After a version, each of the two numbers follows its length.
  const gidAt = 2 + field[1];
  if (!(gidAt + field[gidAt] < field.length)) return undefined;
  return [1, gidAt].map((at) =>
    field.subarray(at + 1, at + 1 + field[at]).reduceRight((sum, byte) => sum * 256 + byte, 0),
  );
}
