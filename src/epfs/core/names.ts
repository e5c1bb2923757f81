import { asBuffer } from '../../internal/bytes.js';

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
