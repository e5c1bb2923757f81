// Deflate64, which Windows uses for large files and zlib lacks. It is the Deflate of RFC 1951 with a window of 64 KiB,
// two more distance codes, and 16 extra bits for the last length code.

const WINDOW_BYTES = 65536;
const MAX_MATCH_BYTES = 3 + 0xffff;
/** How much is gathered before it is given out. */
const BATCH_BYTES = 256 * 1024;
const END_OF_BLOCK = 256;
const CODE_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
const FIXED_LITERALS = Array.from({ length: 288 }, (_, code) => (code < 144 || code >= 280 ? 8 : code < 256 ? 9 : 7));
const FIXED_DISTANCES = new Array<number>(32).fill(5);

/** For each value of the next bits, their symbol times 16 plus the length of its code. 0 if they are no code. */
type Table = Uint16Array;

function tableOf(codeLengths: number[]): Table {
  const width = Math.max(...codeLengths);
  const table = new Uint16Array(1 << width);
  for (let length = 1, code = 0; length <= width; length++, code <<= 1) {
    for (let symbol = codeLengths.indexOf(length); symbol >= 0; symbol = codeLengths.indexOf(length, symbol + 1)) {
      let reversed = 0;
      for (let bit = 0; bit < length; bit++) reversed |= ((code >> bit) & 1) << (length - 1 - bit);
      for (let at = reversed; at < table.length; at += 1 << length) table[at] = symbol * 16 + length;
      code++;
    }
  }
  return table;
}

/** Reads bits, the lowest first. */
class Bits {
  #chunk: Uint8Array = new Uint8Array(0);
  #at = 0;
  #held = 0;
  #heldCount = 0;

  constructor(
    private readonly chunks: Iterator<Uint8Array>,
    readonly malformed: () => Error,
  ) {}

  /** Up to 16 bits, as a number. */
  take(count: number): number {
    if (this.#heldCount < count) this.#fill();
    if (this.#heldCount < count) throw this.malformed();
    const value = this.#held & ((1 << count) - 1);
    this.#held >>= count;
    this.#heldCount -= count;
    return value;
  }

  symbol(table: Table): number {
    if (this.#heldCount < 15) this.#fill();
    const entry = table[this.#held & (table.length - 1)];
    if (entry === 0) throw this.malformed();
    this.take(entry & 15);
    return entry >> 4;
  }

  skipToByte(): void {
    this.take(this.#heldCount % 8);
  }

  #fill(): void {
    while (this.#heldCount <= 16) {
      if (this.#at < this.#chunk.length) {
        this.#held |= this.#chunk[this.#at++] << this.#heldCount;
        this.#heldCount += 8;
        continue;
      }
      const { done, value } = this.chunks.next();
      if (done) return;
      [this.#chunk, this.#at] = [value, 0];
    }
  }
}

/** The tables of literals and of distances at the start of a block that has its own. */
function readTables(bits: Bits): [Table, Table] {
  const [literals, distances, orderedCount] = [257 + bits.take(5), 1 + bits.take(5), 4 + bits.take(4)];
  const ofLengths = new Array<number>(CODE_LENGTH_ORDER.length).fill(0);
  for (const symbol of CODE_LENGTH_ORDER.slice(0, orderedCount)) ofLengths[symbol] = bits.take(3);
  const table = tableOf(ofLengths);
  const lengths: number[] = [];
  while (lengths.length < literals + distances) {
    const symbol = bits.symbol(table);
    const length = symbol < 16 ? symbol : symbol === 16 ? lengths.at(-1) : 0;
    if (length === undefined) throw bits.malformed();
    const times = symbol < 16 ? 1 : symbol === 18 ? 11 + bits.take(7) : 3 + bits.take(symbol - 14);
    for (let done = 0; done < times; done++) lengths.push(length);
  }
  return [tableOf(lengths.slice(0, literals)), tableOf(lengths.slice(literals, literals + distances))];
}

function readLength(bits: Bits, symbol: number): number {
  const code = symbol - END_OF_BLOCK - 1;
  if (code > 28) throw bits.malformed();
  if (code === 28) return 3 + bits.take(16);
  const extraBits = (code >> 2) - 1;
  return code < 8 ? 3 + code : 3 + ((4 + (code & 3)) << extraBits) + bits.take(extraBits);
}

function readDistance(bits: Bits, code: number): number {
  const extraBits = (code >> 1) - 1;
  return code < 4 ? 1 + code : 1 + ((2 + (code & 1)) << extraBits) + bits.take(extraBits);
}

/** Inflates `chunks`. Each result is valid until the next. Only a checksum can tell that the data is whole. */
export function* inflate64(chunks: Iterator<Uint8Array>, malformed: () => Error): Generator<Buffer> {
  const bits = new Bits(chunks, malformed);
  const output = Buffer.allocUnsafe(WINDOW_BYTES + BATCH_BYTES + MAX_MATCH_BYTES);
  let [given, end] = [0, 0];

  const copyStoredBlock = (): void => {
    bits.skipToByte();
    const length = bits.take(16);
    if (length + bits.take(16) !== 0xffff) throw malformed();
    for (let done = 0; done < length; done++) output[end++] = bits.take(8);
  };
  /** Returns whether the block has ended, and not just the batch. */
  const decode = (literals: Table, distances: Table): boolean => {
    while (end < WINDOW_BYTES + BATCH_BYTES) {
      const symbol = bits.symbol(literals);
      if (symbol === END_OF_BLOCK) return true;
      if (symbol < END_OF_BLOCK) {
        output[end++] = symbol;
        continue;
      }
      const stop = end + readLength(bits, symbol);
      let from = end - readDistance(bits, bits.symbol(distances));
      if (from < 0) throw malformed();
      while (end < stop) output[end++] = output[from++];
    }
    return false;
  };
  function* makeRoom(): Generator<Buffer> {
    if (end < WINDOW_BYTES + BATCH_BYTES) return;
    yield output.subarray(given, end);
    output.copyWithin(0, end - WINDOW_BYTES, end);
    given = end = WINDOW_BYTES;
  }

  let fixedTables: [Table, Table] | undefined;
  for (let isLast = false; !isLast; yield* makeRoom()) {
    isLast = bits.take(1) === 1;
    const type = bits.take(2);
    if (type === 3) throw malformed();
    if (type === 0) {
      copyStoredBlock();
      continue;
    }
    fixedTables ??= [tableOf(FIXED_LITERALS), tableOf(FIXED_DISTANCES)];
    const tables = type === 1 ? fixedTables : readTables(bits);
    while (!decode(...tables)) yield* makeRoom();
  }
  yield output.subarray(given, end);
}
