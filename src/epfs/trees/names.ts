import { describeValue } from '../../internal/arguments.js';
import { asBuffer } from '../../internal/bytes.js';
import { isBytes } from '../../internal/realms.js';
import { builtin } from '../../internal/runtime.js';
import { decodeLosslessly } from '../core/index.js';

export { decodeLosslessly, encodeLosslessly } from '../core/index.js';

/** A name or path with one character for each byte. It holds any name, sorts bytewise and is smaller than a Buffer. */
export type ByteString = string;

/** A path as text, as the bytes of a name that is not UTF-8, or as a `file:` URL. */
export type Path = string | Buffer | URL;

const NOT_ASCII = /[\x80-\xff]/;

/** The bytes of a path that a caller gave as the argument `what`. */
export function toByteString(path: Path, what: string): ByteString {
  const given = path instanceof URL ? builtin('node:url').fileURLToPath(path) : path;
  if (typeof given === 'string' && given.length > 0) return Buffer.from(given).toString('latin1');
  if (isBytes(given) && given.length > 0) return asBuffer(given).toString('latin1');
  throw new TypeError(`${what} must be a path, not ${describeValue(path)}`);
}

/** {@link toByteString} for a path on the host. Windows takes either separator, so the code need only know the slash. */
export function toHostPath(path: Path, what: string): ByteString {
  const bytes = toByteString(path, what);
  return process.platform === 'win32' ? bytes.replaceAll('\\', '/') : bytes;
}

/** The bytes themselves. */
export function toBytes(text: ByteString): Buffer {
  return Buffer.from(text, 'latin1');
}

/** The cheapest form in which `node:fs` takes this path unaltered. */
export function toPath(path: ByteString): string | Buffer {
  return NOT_ASCII.test(path) ? toBytes(path) : path;
}

/** The path decoded as UTF-8, with U+FFFD for other bytes. */
export function toText(path: ByteString): string {
  return NOT_ASCII.test(path) ? toBytes(path).toString() : path;
}

/** The path for a message, in quotes. */
export function quote(path: ByteString): string {
  return `'${printable(toBytes(path))}'`;
}

/** Controls, line separators, marks that reorder text, and the stand-ins for bytes that are not UTF-8. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Text that is safe on a terminal, on one line. Bytes are taken as a name, whose own backslashes are doubled. */
export function printable(name: Buffer | string): string {
  const text = typeof name === 'string' ? name : decodeLosslessly(name).replaceAll('\\', '\\\\');
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
    const digits = isByte ? (code % 256).toString(16).padStart(2, '0') : code.toString(16).padStart(4, '0');
    return SHORT_ESCAPES[character] ?? `\\${isByte ? 'x' : 'u'}${digits}`;
  });
}
