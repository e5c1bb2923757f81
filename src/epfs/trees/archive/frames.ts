// Where the frames of zstd (RFC 8878) and lz4 end. bsdtar pads its output with zeros, which those programs take for damage.
import { isZeros } from '../holes.js';
import { PIECE_SIZE } from '../tree.js';
import type { ByteQueue } from './byte-queue.js';
import type { Reading } from './member.js';

/** Yields how many bytes to pass over, and is given the four that follow them as a number. Returns the last stretch. */
type Walk = Generator<number, number, number>;

const SKIPPABLE = 0x184d2a50;
const ZSTD = 0xfd2fb528;
const LZ4 = 0x184d2204;
/** Its one frame runs to the end of the file. */
const OLD_LZ4 = 0x184c2102;
const MAGIC_BYTES = 4;
const ZSTD_BLOCK_HEADER_BYTES = 3;
const ZSTD_REPEATED_BYTE = 1;

/**
 * The frames at the start of `input`, as they are: the program that gets them finds any damage. Other bytes after them
 * are left out, with a warning unless they are zeros.
 */
export async function* framesOf(input: ByteQueue, reading: Reading): AsyncGenerator<Buffer> {
  const peekNumber = async (): Promise<number> =>
    (await input.peek(4)).reduceRight((number, byte) => number * 256 + byte, 0);
  for (let walk = walkOf(await peekNumber()); walk; walk = walkOf(await peekNumber())) {
    for (let step = walk.next(); ; step = walk.next(await peekNumber())) {
      for (let left = step.value; left > 0; ) {
        const bytes = await input.take(Math.min(left, PIECE_SIZE));
        if (bytes.length === 0) return;
        left -= bytes.length;
        yield bytes;
      }
      if (step.done) break;
    }
  }
  let isBlank = true;
  for await (const chunk of input.rest()) isBlank &&= isZeros(chunk);
  if (!isBlank) reading.task.warn(`${reading.name} goes on after its compressed data, and the rest is left out`);
}

function walkOf(magic: number): Walk | undefined {
  if (magic === ZSTD) return zstdFrame();
  if (magic === LZ4 || magic === OLD_LZ4) return lz4Frame(magic === OLD_LZ4);
  return magic - (magic % 16) === SKIPPABLE ? skippableFrame() : undefined;
}

function* skippableFrame(): Walk {
  return 4 + (yield MAGIC_BYTES);
}

function* zstdFrame(): Walk {
  const flags = (yield MAGIC_BYTES) & 0xff;
  const isOneSegment = (flags >> 5) & 1;
  let length = 1 + (1 - isOneSegment) + [0, 1, 2, 4][flags & 3] + [isOneSegment, 2, 4, 8][flags >> 6];
  for (;;) {
    const header = (yield length) & 0xffffff;
    length = ZSTD_BLOCK_HEADER_BYTES + (((header >> 1) & 3) === ZSTD_REPEATED_BYTE ? 1 : header >> 3);
    const isLast = header & 1;
    if (isLast) return length + checksumBytes(flags, 0x04);
  }
}

function* lz4Frame(isOld: boolean): Walk {
  if (isOld) return Number.POSITIVE_INFINITY;
  const flags = (yield MAGIC_BYTES) & 0xff;
  const [sizeBytes, dictionaryBytes] = [flags & 0x08 ? 8 : 0, flags & 0x01 ? 4 : 0];
  let header = yield 3 + sizeBytes + dictionaryBytes;
  while (header !== 0) header = yield 4 + (header & 0x7fffffff) + checksumBytes(flags, 0x10);
  return 4 + checksumBytes(flags, 0x04);
}

function checksumBytes(flags: number, bit: number): number {
  return flags & bit ? 4 : 0;
}
