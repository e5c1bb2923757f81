// The package `buffer`, brought up to Node's. The bundle has a copy of its own, so these changes reach no other code.
import { Buffer as PackageBuffer } from 'buffer/index.js';

type Method = (this: Buffer, ...args: unknown[]) => unknown;

/** The longest Buffer that the package makes. */
export const MAX_LENGTH = 2 ** 31 - 2;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
const strictDecoder = new TextDecoder('utf-8', { fatal: true });

const meansUtf8 = (encoding: unknown): boolean => encoding === undefined || /^utf-?8$/i.test(String(encoding));
const meansBase64Url = (encoding: unknown): boolean => /^base64url$/i.test(String(encoding));
/** The package's base64 reads both alphabets. */
const known = (encoding: unknown): unknown => (meansBase64Url(encoding) ? 'base64' : encoding);

/** Makes Buffers faster than the package's constructor, which changes the prototype of each. */
class View extends Uint8Array {}

const viewOf = (buffer: ArrayBufferLike, start: number, length: number): Buffer =>
  new View(buffer as ArrayBuffer, start, length) as Buffer;

/** The package refuses a plain Uint8Array where Node takes one. */
const widened = (value: unknown): unknown =>
  value instanceof Uint8Array ? viewOf(value.buffer, value.byteOffset, value.length) : value;

function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const length = Math.min(a.length, b.length);
  for (let at = 0; at < length; at++) if (a[at] !== b[at]) return a[at] < b[at] ? -1 : 1;
  return Math.sign(a.length - b.length);
}

function utf8Length(text: string): number {
  return /^[\0-\x7f]*$/.test(text) ? text.length : encoder.encode(text).length;
}

function replace(owner: object, name: string, around: (original: Method) => Method): void {
  Reflect.set(owner, name, around(Reflect.get(owner, name)));
}

/** The package's UTF-8 takes an array element for each byte, and reads broken sequences otherwise than Node. */
function mendEncodings(): void {
  replace(PackageBuffer, 'isEncoding', (isEncoding) => (name) => Reflect.apply(isEncoding, undefined, [known(name)]));
  replace(PackageBuffer, 'from', (from) => (value, second, length) => {
    if (typeof value === 'string' && meansUtf8(second)) return widened(encoder.encode(value));
    return Reflect.apply(from, undefined, [value, typeof value === 'string' ? known(second) : second, length]);
  });
  replace(PackageBuffer, 'byteLength', (byteLength) => (value, encoding) => {
    if (typeof value === 'string' && meansUtf8(encoding)) return utf8Length(value);
    return Reflect.apply(byteLength, undefined, [value, known(encoding)]);
  });
  replace(
    PackageBuffer.prototype,
    'toString',
    (original) =>
      function (encoding, start = 0, end = MAX_LENGTH): string {
        if (meansUtf8(encoding))
          return decoder.decode(this.subarray(Math.max(0, +(start as number)), Math.max(0, +(end as number))));
        const text = original.call(this, known(encoding), start, end) as string;
        return meansBase64Url(encoding) ? text.replaceAll('+', '-').replaceAll('/', '_').replace(/=+$/, '') : text;
      },
  );
  replace(
    PackageBuffer.prototype,
    'write',
    (write) =>
      function (text, ...rest): unknown {
        const encoding = typeof rest.at(-1) === 'string' || rest.length > 2 ? rest.pop() : undefined;
        const [start = 0, length = this.length] = rest as number[];
        if (!meansUtf8(encoding) || !(start >= 0 && start <= this.length))
          return write.call(this, text, start, length, known(encoding));
        return encoder.encodeInto(text as string, this.subarray(start, start + length)).written;
      },
  );
}

function mendMethods(): void {
  const { prototype } = PackageBuffer;
  for (const name of ['copy', 'equals', 'indexOf', 'lastIndexOf']) {
    replace(
      prototype,
      name,
      (original) =>
        function (other, ...rest): unknown {
          return original.call(this, widened(other), ...rest);
        },
    );
  }
  // A Buffer from the program's own copy of the package has none of this.
  replace(PackageBuffer, 'isBuffer', () => (value) => value instanceof PackageBuffer);
  // The package copies both sides first.
  replace(PackageBuffer, 'compare', (compare) => (a, b) => {
    return a instanceof Uint8Array && b instanceof Uint8Array
      ? compareBytes(a, b)
      : Reflect.apply(compare, undefined, [a, b]);
  });
}

function mended(): typeof PackageBuffer {
  Object.setPrototypeOf(View.prototype, PackageBuffer.prototype);
  Object.defineProperty(View.prototype, 'constructor', { value: PackageBuffer });
  // Minifying renames it.
  Object.defineProperty(PackageBuffer, 'name', { value: 'Buffer' });
  // `subarray` asks for this.
  Object.defineProperty(PackageBuffer, Symbol.species, { value: View });
  mendEncodings();
  mendMethods();
  return PackageBuffer;
}

/** Node's `Buffer`. */
export const Buffer: typeof PackageBuffer = mended();

/** `buffer.isUtf8`. */
export function isUtf8(bytes: Uint8Array): boolean {
  try {
    strictDecoder.decode(bytes);
    return true;
  } catch {
    return false;
  }
}
