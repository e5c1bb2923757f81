// The frame of RFC 1952. Node's gunzip takes bytes after the data for damage, and drops what it has inflated.
import { errorCode } from '../../../errors.js';
import { builtin } from '../../../internal/runtime.js';
import { isZeros } from '../holes.js';
import { PIECE_SIZE } from '../tree.js';
import type { ByteQueue } from './byte-queue.js';
import type { Reading } from './member.js';
import { explainZlib, through } from './zlib-stream.js';

const MAGIC = Buffer.of(0x1f, 0x8b);
const DEFLATE = 8;
const FLAGS = { headerSum: 0x02, extra: 0x04, name: 0x08, comment: 0x10, reserved: 0xe0 } as const;

/** The data of all the gzip members in `input`. Other bytes after them are left out, with a warning unless they are zeros. */
export async function* gunzipped(input: ByteQueue, reading: Reading): AsyncGenerator<Buffer> {
  const zlib = builtin('node:zlib');
  const explain = (error: unknown): unknown =>
    errorCode(error) === 'Z_BUF_ERROR' ? reading.cutShort() : explainZlib(error, reading, 'its gzip data');
  const take = async (length: number): Promise<Buffer> => {
    const bytes = input.takeNow(length) ?? (await input.take(length));
    if (bytes.length < length) throw reading.cutShort();
    return bytes;
  };
  do {
    const [, , method, flags] = await take(10);
    if (method !== DEFLATE || flags & FLAGS.reserved) throw reading.damaged('a gzip header is malformed');
    if (flags & FLAGS.extra) await take((await take(2)).readUInt16LE());
    for (const text of [FLAGS.name, FLAGS.comment]) while (flags & text && (await take(1))[0] !== 0);
    if (flags & FLAGS.headerSum) await take(2);

    const [start, inflater] = [input.position, zlib.createInflateRaw({ chunkSize: PIECE_SIZE })];
    let [crc, size] = [0, 0];
    for await (const chunk of through(input.rest(), inflater, explain)) {
      [crc, size] = [zlib.crc32(chunk, crc), size + chunk.length];
      yield chunk;
    }
    input.giveBack(input.position - start - inflater.bytesWritten);
    const trailer = await take(8);
    if (trailer.readUInt32LE() !== crc || trailer.readUInt32LE(4) !== size % 2 ** 32) {
      throw reading.damaged('its gzip data fails its checksum');
    }
  } while (MAGIC.equals(await input.peek(MAGIC.length)));

  let isBlank = true;
  for await (const chunk of input.rest()) isBlank &&= isZeros(chunk);
  if (!isBlank) reading.task.warn(`${reading.name} goes on after its gzip data, and the rest is left out`);
}
