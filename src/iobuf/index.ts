/**
 * Buffers: a ring, growable bytes, and printf-style formatting.
 * @module whio/iobuf
 */
export { ByteBuffer } from './byte-buffer.js';
