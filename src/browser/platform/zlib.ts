import { buf as signedCrc32 } from 'crc-32';
import { deflateSync, inflateSync } from 'fflate/browser';
import { asBuffer } from '../../internal/bytes.js';

/** `zlib.crc32`. */
export function crc32(bytes: Uint8Array, carried = 0): number {
  return signedCrc32(bytes, carried) >>> 0;
}

/** `zlib.deflateRawSync`. */
export function deflateRawSync(bytes: Uint8Array): Buffer {
  return asBuffer(deflateSync(bytes));
}

/** `zlib.inflateRawSync`, which here must be given a limit. */
export function inflateRawSync(bytes: Uint8Array, { maxOutputLength }: { maxOutputLength: number }): Buffer {
  // fflate drops what does not fit in silence, so one byte more tells of it.
  const inflated = inflateSync(bytes, { out: new Uint8Array(maxOutputLength + 1) });
  if (inflated.length > maxOutputLength) throw new RangeError(`it inflates to more than ${maxOutputLength} bytes`);
  return asBuffer(inflated);
}
