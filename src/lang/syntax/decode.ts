import { Fault, fail } from '../errors/index.js';
import { claim, replaceEach } from '../limits/index.js';
import { Source } from './source.js';

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** Without a byte-order mark, UTF-16 shows as a zero beside the first character, which is ASCII in code and JSON. */
function encodingOf(bytes: Uint8Array, name: string): Encoding {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  if (/^(?:fffe0000|0000feff|000000..|..000000)$/.test(start)) fail('RANGE', `${name} is in UTF-32; save it as UTF-8`);
  if (start.startsWith('fffe') || (bytes[0] > 0 && bytes[1] === 0)) return 'utf-16le';
  return start.startsWith('feff') || (bytes[0] === 0 && bytes[1] > 0) ? 'utf-16be' : 'utf-8';
}

/** The text of a script or JSON file, in UTF-8 or UTF-16, without its byte-order mark. Refuses to guess at others. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes, name);
  claim(bytes.length);
  const text = new TextDecoder(encoding).decode(bytes);
  if (!text.includes('\ufffd')) return text;
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new Source(text, name).position(text.indexOf('\ufffd')).line;
    return fail('RANGE', `${name} is not valid ${encoding.toUpperCase()} on line ${line}; save it as UTF-8`);
  }
}

/** The text of a file that starts with a byte-order mark, without the mark. Nothing for any other. */
export function decodeMarkedText(bytes: Uint8Array, name: string): string | undefined {
  if (!/^(?:efbbbf|fffe|feff|0000feff)/.test(Buffer.from(bytes.subarray(0, 4)).toString('hex'))) return undefined;
  try {
    return decodeText(bytes, name);
  } catch (fault) {
    if (!(fault instanceof Fault)) throw fault;
    return fail('TYPE', `${fault.message}, or use -buffer to get its bytes`);
  }
}

/** Source text as it would be without a byte-order mark and with LF, so that its strings mean the same everywhere. */
export function normalizeSource(text: string): string {
  return replaceEach(text[0] === '\ufeff' ? text.slice(1) : text, /\r\n/g, () => '\n');
}

/** The source text in the bytes of a script. */
export function decodeSource(bytes: Uint8Array, name: string): string {
  return normalizeSource(decodeText(bytes, name));
}
