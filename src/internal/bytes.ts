/** Up to this length, a loop is faster than making a view to hand to `set`. */
const SHORT_COPY = 28;

/** The same memory as a Buffer. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Copies `length` bytes between arrays that do not overlap. Both ranges must be in bounds. */
export function copyBytes(source: Uint8Array, from: number, target: Uint8Array, to: number, length: number): void {
  if (length === source.length) target.set(source, to);
  else if (length > SHORT_COPY) target.set(new Uint8Array(source.buffer, source.byteOffset + from, length), to);
  else for (let index = 0; index < length; index++) target[to + index] = source[from + index];
}

/** Part of `source` in a Buffer of its own. */
export function copyOf(source: Uint8Array, start: number, length: number): Buffer {
  const copy = Buffer.allocUnsafe(length);
  copyBytes(source, start, copy, 0, length);
  return copy;
}

/** Part of `bytes`, without a copy. This is faster than a Buffer's `subarray`, and makes no view of the whole. */
export function viewOf(bytes: Uint8Array, start: number, length: number): Uint8Array {
  return length === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
}
