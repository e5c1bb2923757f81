import type { ByteString } from '../names.js';
import { type Member, NANOS_PER_SECOND } from './member.js';
import { decodeTime, FIELDS, readNumber } from './tar-header.js';

/** A member's mode, owner and times, and the names of those that could not be read. */
export interface TarAttributes extends Pick<Member, 'mode' | 'uid' | 'gid' | 'atimeNs' | 'mtimeNs'> {
  malformed: string[];
}

const PLAIN_MODE = 0o644;

/** Takes each from its pax record, or else the header, or else a default. None is worth refusing the data for. */
export function attributesIn(header: Buffer, records: Map<string, ByteString>): TarAttributes {
  const malformed: string[] = [];
  const field = (key: 'mode' | 'uid' | 'gid' | 'mtime', otherwise: number): number => {
    const value = readNumber(header, FIELDS[key]);
    if (!Number.isNaN(value)) return value;
    malformed.push(key);
    return otherwise;
  };
  const record = <Value>(key: string, decode: (text: string) => Value | undefined): Value | undefined => {
    const text = records.get(key);
    const value = text ? decode(text) : undefined;
    if (text && value === undefined) malformed.push(key);
    return value;
  };
  const mtimeNs = record('mtime', decodeTime) ?? BigInt(field('mtime', 0)) * NANOS_PER_SECOND;
  return {
    mode: field('mode', PLAIN_MODE),
    uid: record('uid', decodeId) ?? field('uid', 0),
    gid: record('gid', decodeId) ?? field('gid', 0),
    atimeNs: record('atime', decodeTime) ?? mtimeNs,
    mtimeNs,
    malformed,
  };
}

function decodeId(text: string): number | undefined {
  return /^-?\d+$/.test(text) ? Number(text) : undefined;
}
