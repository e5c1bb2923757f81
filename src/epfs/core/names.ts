import { asBuffer } from '../../internal/bytes.js';
import { builtin } from '../../internal/runtime.js';

/** Bytes held as a string with one character for each, which can be sliced and hashed cheaply. */
export type ByteString = string & { readonly byteString: unique symbol };

/** The name of an entry in a folder. */
export type Name = Uint8Array | ByteString;

/** The most bytes in a name. */
export const MAX_NAME_BYTES = 255;

/** The most bytes in a path or in the target of a symlink, as on Linux. */
export const MAX_PATH_BYTES = 4095;

const NOT_ASCII = /[\u0080-\uffff]/;
const FORBIDDEN_NAME = /^\.{0,2}$|[/\0]/;

/** The given bytes, or the UTF-8 of the given text. */
export function toByteString(value: string | Uint8Array): ByteString {
  if (typeof value !== 'string') return asBuffer(value).toString('latin1') as ByteString;
  return (NOT_ASCII.test(value) ? Buffer.from(value).toString('latin1') : value) as ByteString;
}

/** The bytes as a Buffer of their own. */
export function toBuffer(bytes: ByteString): Buffer {
  return Buffer.from(bytes, 'latin1');
}

/** The bytes read as UTF-8. */
export function toText(bytes: ByteString): string {
  return NOT_ASCII.test(bytes) ? toBuffer(bytes).toString() : bytes;
}

/** Whether a folder can hold an entry of this name. */
export function isValidName(name: Name): boolean {
  return name.length <= MAX_NAME_BYTES && !FORBIDDEN_NAME.test(typeof name === 'string' ? name : toByteString(name));
}

/** Decodes UTF-8 without loss: each byte that is not part of a character becomes the lone surrogate U+DC00 + byte. */
export function decodeLosslessly(bytes: Buffer): string {
  const { isUtf8 } = builtin('node:buffer');
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((each) => isUtf8(bytes.subarray(at, at + each)));
    text += length ? bytes.toString('utf8', at, at + length) : String.fromCharCode(0xdc00 + bytes[at]);
    at += length ?? 1;
  }
  return text;
}

/** The bytes that {@link decodeLosslessly} made this text of. */
export function encodeLosslessly(text: string): Buffer {
  const parts = text.split(/([\udc80-\udcff])/u);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) % 256) : Buffer.from(part))),
  );
}
