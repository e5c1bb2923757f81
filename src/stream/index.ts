/**
 * Streams: sequential bytes.
 * @module whio/stream
 */
export {
  type BigIntType,
  type NumberType,
  readBigVarint,
  readExactly,
  readNumber,
  readPrefixedBytes,
  readPrefixedString,
  readSignedVarint,
  readVarint,
  writeNumber,
  writePrefixedBytes,
  writePrefixedString,
  writeSignedVarint,
  writeVarint,
} from './binary.js';
export { toNodeReadable, toNodeWritable, toWebReadable, toWebWritable } from './bridges.js';
export { BufferedStream, type BufferedStreamOptions } from './buffered-stream.js';
export { DeviceStream, type DeviceStreamOptions, type RandomAccess } from './device-stream.js';
export { FileStream } from './file-stream.js';
export { type GunzipOptions, type GzipOptions, gunzip, gzip } from './gzip.js';
export { Stream, type WrapperOptions } from './stream.js';
