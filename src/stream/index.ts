/**
 * Streams: sequential bytes.
 * @module whio/stream
 */
export { Stream, type WrapperOptions } from './stream.js';
