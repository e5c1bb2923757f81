/**
 * Buffers: a ring, growable bytes, and printf-style formatting.
 * @module whio/iobuf
 */
export { ByteBuffer, format } from './byte-buffer.js';
export { IOBuf, type IOBufCallback } from './iobuf.js';
