import { joinDeviceNumber } from '../../core/index.js';
import { isZeros } from '../holes.js';
import { type ByteString, quote } from '../names.js';
import { PIECE_SIZE, type Piece } from '../tree.js';
import type { ByteQueue } from './byte-queue.js';
import { MAX_METADATA_BYTES, type Member, type Reading, type Region } from './member.js';
import { attributesIn } from './tar-attributes.js';
import {
  BLOCK,
  decodeCount,
  decodeRecords,
  FIELDS,
  isHeader,
  nameIn,
  paddingOf,
  readNumber,
  readText,
} from './tar-header.js';
import { MAX_REGIONS, readDataMap, readHeaderMap, toRegions } from './tar-sparse.js';
import { XATTR_KEY, xattrsIn } from './tar-xattrs.js';

/** Pax records by their keys. */
type Records = Map<string, ByteString>;

const TYPES: Record<string, Member['type']> = {
  '': 'file',
  0: 'file',
  1: 'link',
  2: 'symlink',
  3: 'character-device',
  4: 'block-device',
  5: 'directory',
  6: 'fifo',
  7: 'file',
  D: 'directory',
  S: 'file',
};
/** The types that describe the next member, or all that follow. `A` is Solaris's ACL, and `V` a label. */
const METADATA_TYPES = new Set('xXgLKAV');
const ATTRIBUTES_LOST = 'extended attributes and ACLs are not kept';
const SPARSE_MAP = 'GNU.sparse.map';
const USED_KEY = /^(path|linkpath|size|uid|gid|[am]time|SCHILY\.filetype|GNU\.sparse\.(name|size|realsize|major|map))$/;

/** Reads v7, ustar, GNU and pax archives, in one pass. */
export class TarReader {
  readonly #globalRecords: Records = new Map();
  /** The records for the next member. Only the last header of them counts, as in GNU tar. */
  readonly #records: Records = new Map();
  /** GNU's long name and link for the next member, by the type of their header. */
  readonly #longNames = new Map<string, ByteString>();
  /** The name of the last member, for messages. */
  #name: ByteString | undefined;
  /** Whether a header has described a member that has not come yet. */
  #isMemberDue = false;

  constructor(
    private readonly input: ByteQueue,
    private readonly reading: Reading,
  ) {}

  async *members(): AsyncGenerator<Member> {
    const { input } = this;
    for (;;) {
      const header = input.takeNow(BLOCK) ?? (await input.take(BLOCK));
      if (!header[0] && isZeros(header)) return await this.#readPastEnd(header.length === BLOCK);
      if (header.length < BLOCK) throw this.#cutShort();
      if (!isHeader(header)) throw this.#damaged('a header fails its checksum');
      const flag = readText(header, FIELDS.type);
      if (METADATA_TYPES.has(flag)) {
        await this.#readMetadata(flag, this.#checked(readNumber(header, FIELDS.size)));
        continue;
      }
      const records =
        this.#globalRecords.size > 0 ? new Map([...this.#globalRecords, ...this.#records]) : this.#records;
      const member = this.#toMember(header, flag, records);
      if (member.type !== 'file' && flag !== 'D' && member.size > 0) await this.#settleSize(member, flag, records);
      let end = input.position + member.size;
      if (member.type === 'file' && (flag === 'S' || isSparse(records)))
        end = await this.#makeSparse(member, header, flag, records);
      yield member;
      while (input.position < end) {
        const length = Math.min(PIECE_SIZE, end - input.position);
        if (!input.takeNow(length)) await this.#take(length);
      }
      // The archive may end here, since the member is whole.
      if (!input.takeNow(paddingOf(end))) await input.take(paddingOf(end));
      if (this.#records.size > 0) this.#records.clear();
      if (this.#longNames.size > 0) this.#longNames.clear();
      this.#isMemberDue = false;
    }
  }

  async #take(length: number): Promise<Buffer> {
    const bytes = await this.input.take(length);
    if (bytes.length === length) return bytes;
    throw this.#cutShort();
  }

  async #readMetadata(flag: string, size: number): Promise<void> {
    if (size < 0 || size > MAX_METADATA_BYTES) throw this.#damaged(`a header has over ${MAX_METADATA_BYTES} bytes`);
    const length = size + paddingOf(size);
    const bytes = (this.input.takeNow(length) ?? (await this.#take(length))).subarray(0, size);
    this.#isMemberDue ||= flag !== 'g' && flag !== 'V';
    if (flag === 'L' || flag === 'K') this.#longNames.set(flag, readText(bytes, [0, size]));
    else if (flag === 'A') this.reading.warnOnce(ATTRIBUTES_LOST);
    else if (flag === 'g') this.#addRecords(bytes, this.#globalRecords);
    else {
      // A label uses up what came before it, like a member.
      this.#records.clear();
      if (flag === 'V') this.#longNames.clear();
      else this.#addRecords(bytes, this.#records);
    }
  }

  #addRecords(bytes: Buffer, records: Records): void {
    const decoded = decodeRecords(bytes);
    if (!decoded) throw this.#damaged('a pax header is malformed');
    const map: ByteString[] = [];
    for (const [key, value] of decoded) {
      if (USED_KEY.test(key) || (this.reading.keeps.xattrs && XATTR_KEY.test(key))) records.set(key, value);
      else if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') map.push(value);
      else if (XATTR_KEY.test(key)) this.reading.warnOnce(ATTRIBUTES_LOST);
    }
    if (map.length > 0) records.set(SPARSE_MAP, map.join());
  }

  /** Its size is that of the data in the archive. An empty record leaves the header's own field in force. */
  #toMember(header: Buffer, flag: string, records: Records): Member {
    const { reading } = this;
    const decoded = (text: ByteString): ByteString => reading.decodeName(text) ?? text;
    const name =
      records.get('GNU.sparse.name') || records.get('path') || decoded(this.#longNames.get('L') || nameIn(header));
    this.#name = name;
    if (flag === 'M') throw reading.unsupported('is one of several volumes; extract them with tar -M, and pack that');
    if (records.get('SCHILY.filetype') === 'sparse') {
      throw reading.unsupported("has star's form of sparse files; extract it with star, and pack that");
    }
    if (!TYPES[flag]) reading.task.warn(`${quote(name)} has the unknown type ${quote(flag)}, and is taken for a file`);
    const type = TYPES[flag] ?? 'file';
    const sizeText = records.get('size');
    const size = this.#checked(sizeText ? decodeCount(sizeText) : readNumber(header, FIELDS.size));
    if (size < 0) throw this.#damaged('a size is negative');
    const { malformed, ...attributes } = attributesIn(header, records);
    if (malformed.length > 0) reading.task.warn(`${quote(name)} has a malformed ${malformed.join(' and ')}`);
    return {
      name,
      type: type === 'file' && name.endsWith('/') ? 'directory' : type,
      ...attributes,
      rdev: joinDeviceNumber(readNumber(header, FIELDS.major), readNumber(header, FIELDS.minor)),
      xattrs: reading.keeps.xattrs
        ? xattrsIn(records, (problem) => reading.task.warn(`${quote(name)} ${problem}`))
        : undefined,
      size,
      target: records.get('linkpath') || decoded(this.#longNames.get('K') || readText(header, FIELDS.target)),
      pieces: () => {
        const bytes = size <= PIECE_SIZE ? this.input.takeNow(size) : undefined;
        return bytes ? [{ position: 0, bytes }] : this.#pieces([{ position: 0, length: size }]);
      },
    };
  }

  /** Some programs give a folder or a link a size and no data, and others both. What comes next tells which. */
  async #settleSize(member: Member, flag: string, records: Records): Promise<void> {
    const next = await this.input.peek(BLOCK);
    const isPaxLink = flag === '1' && records.get('size');
    if (!isPaxLink && (isZeros(next) || isHeader(next))) member.size = 0;
    else if (TYPES[flag] === 'file')
      this.reading.task.warn(`${quote(member.name)} is a folder, so its data is left out`);
  }

  /** Gives a member its real size and regions. Returns where its data ends in the archive. */
  async #makeSparse(member: Member, header: Buffer, flag: string, records: Records): Promise<number> {
    const { input } = this;
    const next = (): Promise<Buffer> => this.#take(BLOCK);
    const version = records.get('GNU.sparse.major') ?? '0';
    if (version > '1')
      throw this.reading.unsupported('has a new form of sparse files; extract it with tar, and pack that');
    const sizeText = records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size') ?? '';
    const size = this.#checked(flag === 'S' ? readNumber(header, FIELDS.realSize) : decodeCount(sizeText));
    const map = records.get(SPARSE_MAP);
    let numbers = flag === 'S' ? await readHeaderMap(header, next) : map ? map.split(',').map(decodeCount) : [];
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

  /** The rest is read too, as compression has its checksum at the very end. */
  async #readPastEnd(hasEndMark: boolean): Promise<void> {
    const { input, reading } = this;
    if (this.#isMemberDue) throw hasEndMark ? this.#damaged('a header is missing') : this.#cutShort();
    const at = this.#name === undefined ? '' : ` at ${quote(this.#name)}`;
    if (!hasEndMark) reading.task.warn(`${reading.name} ends${at} without the mark of an end, so it may be cut short`);
    let block = await input.take(BLOCK);
    let isBlank = isZeros(block);
    // The mark is two blocks of zeros. If more members follow a single one, that was a header, and has been wiped.
    for (; !isBlank && block.length === BLOCK; block = await input.take(BLOCK)) {
      if (isHeader(block)) throw this.#damaged('a header is blank');
    }
    for await (const chunk of input.rest()) isBlank &&= isZeros(chunk);
    if (isBlank) return;
    if (this.#name === undefined) throw reading.unsupported('is not a tar or zip archive');
    reading.task.warn(`${reading.name} goes on after its end${at}, and the rest is left out`);
  }

  #checked(value: number): number {
    if (!Number.isSafeInteger(value)) throw this.#damaged('a number is malformed');
    return value;
  }

  #cutShort(): Error {
    return this.reading.cutShort(this.#name === undefined ? '' : ` at ${quote(this.#name)}`);
  }

  #damaged(how: string): Error {
    return this.reading.damaged(this.#name === undefined ? how : `${how} near ${quote(this.#name)}`);
  }
}

function isSparse(records: Records): boolean {
  return records.has('GNU.sparse.size') || records.has('GNU.sparse.realsize') || records.has('GNU.sparse.major');
}
