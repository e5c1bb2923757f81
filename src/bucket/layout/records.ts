// Everything in a bucket but a container's blocks is a record: gzip of one line of JSON, and perhaps bytes after it.
import { WhioError } from '../../errors.js';
import { builtin } from '../../internal/runtime.js';

/** Far above any record that is written, and low enough that a forged one cannot fill the memory. */
export const MAX_RECORD_BYTES = 16 * 1024 * 1024;

/** The stored form of a value, with bytes after it. */
export function encodeRecord(value: unknown, attached: Iterable<Uint8Array> = []): Buffer {
  return builtin('node:zlib').gzipSync(Buffer.concat([Buffer.from(`${JSON.stringify(value)}\n`), ...attached]));
}

/** Undoes `encodeRecord`. `object` is the URL that the bytes come from. */
export function decodeRecord<Value>(stored: Uint8Array, object: string): [value: Value, attached: Buffer] {
  try {
    const bytes = builtin('node:zlib').gunzipSync(stored, { maxOutputLength: MAX_RECORD_BYTES });
    const end = bytes.indexOf('\n');
    return [JSON.parse(bytes.toString('utf8', 0, end)), bytes.subarray(end + 1)];
  } catch {
    throw damagedObject(object, 'is damaged, or was not written by whio');
  }
}

/** The error for an object that is not as it was written. */
export function damagedObject(object: string, how: string): WhioError {
  return new WhioError('ECORRUPT', `the object ${object} ${how}`);
}
