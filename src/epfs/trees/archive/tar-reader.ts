import { isZeros } from '../holes.js';
import { type ByteString, quote } from '../names.js';
import { PIECE_SIZE, type Piece } from '../tree.js';
import type { ByteQueue } from './byte-queue.js';
import { MAX_METADATA_BYTES, type Member, NANOS_PER_SECOND, type Reading, type Region } from './member.js';
import {
  BLOCK,
  decodeCount,
  decodeRecords,
  decodeTime,
  FIELDS,
  type Field,
  isHeader,
  paddingOf,
  readNumber,
  readText,
} from './tar-header.js';
import { MAX_REGIONS, readDataMap, readHeaderMap, toRegions } from './tar-sparse.js';

/** Pax records by their keys. GNU's long names are kept as the records that mean the same. */
type Records = Map<string, ByteString>;

const TYPES: Record<string, Member['type']> = {
  '': 'file',
  0: 'file',
  1: 'link',
  2: 'symlink',
  3: 'special',
  4: 'special',
  5: 'directory',
  6: 'special',
  7: 'file',
  D: 'directory',
  S: 'file',
};
/** The types that describe the next member, or all that follow. `V` is a label, which describes none. */
const METADATA_TYPES = new Set('xXgLKV');
/** The types after which no data follows, whatever their size says. */
const EMPTY_TYPES = new Set('123456');
const SPARSE_MAP = 'GNU.sparse.map';
const USED_KEY = /^(path|linkpath|size|uid|gid|[am]time|SCHILY\.filetype|GNU\.sparse\.(name|size|realsize|major|map))$/;
const ATTRIBUTE_KEY = /^(SCHILY|LIBARCHIVE)\.(xattr|acl)\.|^RHT\.security\./;

/** Reads v7, ustar, GNU and pax archives, in one pass. */
export class TarReader {
  readonly #globalRecords: Records = new Map();
  /** The name of the last member, for messages. */
  #name: ByteString | undefined;

  constructor(
    private readonly input: ByteQueue,
    private readonly reading: Reading,
  ) {}

  async *members(): AsyncGenerator<Member> {
    const { input } = this;
    let records: Records = new Map();
    for (;;) {
      const header = input.takeNow(BLOCK) ?? (await this.#take(BLOCK));
      if (header[0] === 0 && isZeros(header)) break;
      if (!isHeader(header)) throw this.#damaged('a header fails its checksum');
      const flag = readText(header, FIELDS.type);
      if (METADATA_TYPES.has(flag)) {
        await this.#readMetadata(flag, this.#number(header, FIELDS.size), flag === 'g' ? this.#globalRecords : records);
        continue;
      }
      if (this.#globalRecords.size > 0) records = new Map([...this.#globalRecords, ...records]);
      const member = this.#toMember(header, flag, records);
      let end = input.position + member.size;
      if (flag === 'S' || isSparse(records)) end = await this.#makeSparse(member, header, flag, records);
      yield member;
      for (end += paddingOf(end); input.position < end; ) {
        const length = Math.min(PIECE_SIZE, end - input.position);
        if (!input.takeNow(length)) await this.#take(length);
      }
      if (records.size > 0) records = new Map();
    }
    if (records.has('path')) throw this.#damaged('a header is missing');
    await this.#readPastEnd();
  }

  async #take(length: number): Promise<Buffer> {
    const bytes = await this.input.take(length);
    if (bytes.length === length) return bytes;
    throw this.reading.cutShort(this.#name === undefined ? '' : ` at ${quote(this.#name)}`);
  }

  async #readMetadata(flag: string, size: number, records: Records): Promise<void> {
    if (size < 0 || size > MAX_METADATA_BYTES) throw this.#damaged(`a header has over ${MAX_METADATA_BYTES} bytes`);
    const length = size + paddingOf(size);
    const bytes = (this.input.takeNow(length) ?? (await this.#take(length))).subarray(0, size);
    if (flag === 'L' || flag === 'K') records.set(flag === 'L' ? 'path' : 'linkpath', readText(bytes, [0, size]));
    if (flag === 'L' || flag === 'K' || flag === 'V') return;
    const decoded = decodeRecords(bytes);
    if (!decoded) throw this.#damaged('a pax header is malformed');
    const map: ByteString[] = [];
    for (const [key, value] of decoded) {
      if (USED_KEY.test(key)) records.set(key, value);
      else if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') map.push(value);
      else if (ATTRIBUTE_KEY.test(key)) this.reading.warnOnce('extended attributes and ACLs are not kept');
    }
    if (map.length > 0) records.set(SPARSE_MAP, map.join());
  }

  /** Its size is that of the data in the archive. An empty record leaves the header's own field in force. */
  #toMember(header: Buffer, flag: string, records: Records): Member {
    const name = records.get('GNU.sparse.name') || records.get('path') || nameIn(header);
    this.#name = name;
    if (flag === 'M')
      throw this.reading.unsupported('is one of several volumes; extract them with tar -M, and pack that');
    if (records.get('SCHILY.filetype') === 'sparse') {
      throw this.reading.unsupported("has star's form of sparse files; extract it with star, and pack that");
    }
    if (!TYPES[flag])
      this.reading.task.warn(`${quote(name)} has the unknown type ${quote(flag)}, and is taken for a file`);
    const type = TYPES[flag] ?? 'file';
    const count = (key: 'size' | 'uid' | 'gid'): number => {
      const text = records.get(key);
      return text
        ? this.#checked(/^-\d+$/.test(text) ? Number(text) : decodeCount(text))
        : this.#number(header, FIELDS[key]);
    };
    const size = EMPTY_TYPES.has(flag) && !(flag === '1' && records.get('size')) ? 0 : count('size');
    if (size < 0) throw this.#damaged('a size is negative');
    const mtimeNs = this.#time(records.get('mtime')) ?? BigInt(this.#number(header, FIELDS.mtime)) * NANOS_PER_SECOND;
    return {
      name,
      type: type === 'file' && name.endsWith('/') && size === 0 ? 'directory' : type,
      mode: this.#number(header, FIELDS.mode),
      uid: count('uid'),
      gid: count('gid'),
      size,
      atimeNs: this.#time(records.get('atime')) ?? mtimeNs,
      mtimeNs,
      target: records.get('linkpath') || readText(header, FIELDS.target),
      pieces: () => {
        const bytes = size <= PIECE_SIZE ? this.input.takeNow(size) : undefined;
        return bytes ? [{ position: 0, bytes }] : this.#pieces([{ position: 0, length: size }]);
      },
    };
  }

  /** Gives a member its real size and regions. Returns where its data ends in the archive. */
  async #makeSparse(member: Member, header: Buffer, flag: string, records: Records): Promise<number> {
    const { input } = this;
    const next = (): Promise<Buffer> => this.#take(BLOCK);
    const version = records.get('GNU.sparse.major') ?? '0';
    if (version > '1')
      throw this.reading.unsupported('has a new form of sparse files; extract it with tar, and pack that');
    const sizeText = records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size') ?? '';
    const size = flag === 'S' ? this.#number(header, FIELDS.realSize) : this.#checked(decodeCount(sizeText));
    let numbers =
      flag === 'S' ? await readHeaderMap(header, next) : (records.get(SPARSE_MAP)?.split(',').map(decodeCount) ?? []);
    const end = input.position + member.size;
    if (version === '1') numbers = await readDataMap(next);
    if (numbers.length > 2 * MAX_REGIONS) {
      throw this.reading.unsupported(`has a file with over ${MAX_REGIONS} holes; make it without tar's --sparse`);
    }
    const regions = toRegions(numbers, size, end - input.position);
    if (!regions) throw this.#damaged('the map of a sparse file is malformed');
    Object.assign(member, { size, pieces: () => this.#pieces(regions) });
    return end;
  }

  async *#pieces(regions: Region[]): AsyncGenerator<Piece> {
    for (const { position: start, length } of regions) {
      for (let position = start; position < start + length; ) {
        const bytes = await this.#take(Math.min(PIECE_SIZE - (position % PIECE_SIZE), start + length - position));
        yield { position, bytes };
        position += bytes.length;
      }
    }
  }

  /** The rest is read too, as gzip has its checksum at the very end. One block of zeros may also be a wiped header. */
  async #readPastEnd(): Promise<void> {
    if (!isZeros(await this.input.take(BLOCK))) throw this.#damaged('a header is blank');
    let isBlank = true;
    for await (const chunk of this.input.rest()) isBlank &&= isZeros(chunk);
    if (isBlank) return;
    if (this.#name === undefined) throw this.reading.unsupported('is not a tar or zip archive');
    this.reading.task.warn(
      `${this.reading.name} goes on after its end at ${quote(this.#name)}, and the rest is left out`,
    );
  }

  #number(header: Buffer, field: Field): number {
    return this.#checked(readNumber(header, field));
  }

  #checked(value: number): number {
    if (!Number.isSafeInteger(value)) throw this.#damaged('a number is malformed');
    return value;
  }

  #time(text: ByteString | undefined): bigint | undefined {
    const timeNs = text ? decodeTime(text) : undefined;
    if (text && timeNs === undefined) throw this.#damaged('a time is malformed');
    return timeNs;
  }

  #damaged(how: string): Error {
    return this.reading.damaged(this.#name === undefined ? how : `${how} near ${quote(this.#name)}`);
  }
}

function isSparse(records: Records): boolean {
  return records.has('GNU.sparse.size') || records.has('GNU.sparse.realsize') || records.has('GNU.sparse.major');
}

function nameIn(header: Buffer): ByteString {
  const name = readText(header, FIELDS.name);
  const prefix = readText(header, FIELDS.prefix);
  return prefix !== '' && readText(header, FIELDS.magic) === 'ustar' ? `${prefix}/${name}` : name;
}
