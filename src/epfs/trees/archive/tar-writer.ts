import { builtin } from '../../../internal/runtime.js';
import { splitDeviceNumber } from '../../core/index.js';
import { type ByteString, toBytes } from '../names.js';
import type { Entry, Item, Writer } from '../tree.js';
import { NANOS_PER_SECOND, type Region, secondsOf } from './member.js';
import type { Output } from './output.js';
import {
  BLOCK,
  checksumOf,
  encodeRecord,
  encodeTime,
  FIELDS,
  type Field,
  paddingOf,
  writeNumber,
} from './tar-header.js';
import { encodeDataMap } from './tar-sparse.js';
import { encodeXattrs } from './tar-xattrs.js';

/** Tar reads and writes in records of 20 blocks. */
const RECORD = 20 * BLOCK;
const ZEROS = Buffer.alloc(RECORD);
const METADATA = { mode: 0o644, uid: 0, gid: 0, mtimeNs: 0n };
/** A tar cannot hold a socket. */
const SPECIAL_FLAGS: Record<string, string> = { 'character-device': '3', 'block-device': '4', fifo: '6' };

/** Writes ustar, with pax records for what does not fit it. The data of a file must be that of its regions, whole. */
export class TarWriter implements Writer {
  readonly #firstNames = new Map<Entry['id'], ByteString>();

  /** `sparseRegions` is undefined for a file that is written with its zeros. */
  constructor(
    private readonly output: Output,
    private readonly sparseRegions: (file: Entry) => Region[] | undefined,
  ) {}

  put(item: Item): void {
    const { kind, entry } = item;
    const name = entry.path.slice(1);
    if (item.kind === 'data') this.output.write(item.bytes);
    else if (item.kind === 'symlink') this.#header('2', name, entry, 0, item.target.toString('latin1'));
    else if (kind === 'close') this.#pad();
    else if (kind === 'open') this.#open(name, entry);
    else if (kind === 'special') this.#header(SPECIAL_FLAGS[entry.type], name, entry, 0);
    else if (kind === 'link')
      this.#header('1', name, { ...entry, xattrs: undefined, rdev: 0 }, 0, this.#firstNames.get(entry.id));
    else if (kind === 'enter' && (name !== '' || entry.xattrs?.size)) this.#header('5', `${name || '.'}/`, entry, 0);
    if (entry.nlink > 1 && (kind === 'open' || kind === 'symlink' || kind === 'special'))
      this.#firstNames.set(entry.id, name);
  }

  /** Marks the end, with two blocks of zeros. */
  finish(): void {
    this.output.write(ZEROS.subarray(0, 2 * BLOCK));
    this.output.write(ZEROS.subarray(0, (RECORD - (this.output.position % RECORD)) % RECORD));
  }

  #open(name: ByteString, file: Entry): void {
    const regions = this.sparseRegions(file);
    if (!regions) {
      this.#header('0', name, file, file.size);
      return;
    }
    const map = encodeDataMap(regions, file.size);
    const size = regions.reduce((sum, { length }) => sum + length, map.length + paddingOf(map.length));
    const facts = Object.entries({ major: 1, minor: 0, name, realsize: file.size });
    const records = facts.map(([key, value]) => encodeRecord(`GNU.sparse.${key}`, value)).join('');
    // A reader that does not know this form extracts the map and the data, which must not pass for the file.
    this.#header('0', `GNUSparseFile.0/${file.name}`.slice(0, FIELDS.name[1]), file, size, '', records);
    this.#text(map);
  }

  #header(
    flag: string,
    name: ByteString,
    entry: Pick<Entry, keyof typeof METADATA | 'rdev' | 'xattrs'>,
    size: number,
    target = '',
    given = '',
  ): void {
    const block = Buffer.alloc(BLOCK);
    const text = ([start, length]: Field, value: ByteString): boolean =>
      block.write(value, start, length, 'latin1') === value.length;
    let records = given;
    const cut = name.length > FIELDS.name[1] ? name.indexOf('/', name.length - FIELDS.name[1] - 1) : -1;
    if (cut > 0 && cut <= FIELDS.prefix[1] && cut < name.length - 1) {
      text(FIELDS.prefix, name.slice(0, cut));
      text(FIELDS.name, name.slice(cut + 1));
    } else if (!text(FIELDS.name, name)) records += this.#longName('path', 'L', name);
    if (!text(FIELDS.target, target)) records += this.#longName('linkpath', 'K', target);
    for (const [key, value] of [
      ['uid', entry.uid],
      ['gid', entry.gid],
      ['size', size],
    ] as const) {
      if (!writeNumber(block, FIELDS[key], value)) records += encodeRecord(key, value);
    }
    const timeFits =
      writeNumber(block, FIELDS.mtime, secondsOf(entry.mtimeNs)) && entry.mtimeNs % NANOS_PER_SECOND === 0n;
    if (!timeFits) records += encodeRecord('mtime', encodeTime(entry.mtimeNs));
    if (entry.xattrs) records += encodeXattrs(entry.xattrs);
    if (flag === '3' || flag === '4') {
      const [major, minor] = splitDeviceNumber(entry.rdev ?? 0);
      writeNumber(block, FIELDS.major, major);
      writeNumber(block, FIELDS.minor, minor);
    }
    if (records !== '') this.#metadata('x', records);
    writeNumber(block, FIELDS.mode, entry.mode);
    text(FIELDS.type, flag);
    text(FIELDS.magic, 'ustar\x0000');
    text(FIELDS.checksum, `${checksumOf(block).toString(8).padStart(6, '0')}\0 `);
    this.output.write(block);
  }

  /** The record for a name that fits no field. Pax wants UTF-8, so any other is written at once, in GNU's way. */
  #longName(key: string, flag: string, name: ByteString): ByteString {
    if (builtin('node:buffer').isUtf8(toBytes(name))) return encodeRecord(key, name);
    this.#metadata(flag, `${name}\0`);
    return '';
  }

  #metadata(flag: string, text: ByteString): void {
    this.#header(flag, flag === 'x' ? 'PaxHeader' : '././@LongLink', METADATA, text.length);
    this.#text(text);
  }

  #text(text: ByteString): void {
    this.output.write(toBytes(text));
    this.#pad();
  }

  #pad(): void {
    this.output.write(ZEROS.subarray(0, paddingOf(this.output.position)));
  }
}
