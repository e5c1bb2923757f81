/** One of Node's encodings of text as bytes. */
export interface Encoding {
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
  /** Writes as many whole characters as fit, and returns the count of bytes. */
  encodeInto(text: string, target: Uint8Array): number;
}

/** `String.fromCharCode` is given this many arguments at a time. */
const CODES_PER_CALL = 8192;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

function textOfCodes(codes: Uint8Array | Uint16Array): string {
  if (codes.length <= CODES_PER_CALL) return Reflect.apply(String.fromCharCode, undefined, codes);
  let text = '';
  for (let at = 0; at < codes.length; at += CODES_PER_CALL)
    text += textOfCodes(codes.subarray(at, at + CODES_PER_CALL));
  return text;
}

/** Each code is cut to the size of an element. */
function codesInto<Codes extends Uint8Array | Uint16Array>(text: string, codes: Codes): Codes {
  for (let at = 0; at < codes.length; at++) codes[at] = text.charCodeAt(at);
  return codes;
}

const latin1Of = (text: string): Uint8Array => codesInto(text, new Uint8Array(text.length));

function encoding(encode: Encoding['encode'], decode: Encoding['decode'], unitBytes = 1): Encoding {
  const encodeInto = (text: string, target: Uint8Array): number => {
    const bytes = encode(text).subarray(0, target.length - (target.length % unitBytes));
    target.set(bytes);
    return bytes.length;
  };
  return { encode, decode, encodeInto };
}

/** It ends at the first pair that is no number. */
function fromHex(text: string): Uint8Array {
  const count = text.search(/[^\da-f]|$/i) >> 1;
  return new Uint8Array(count).map((_, at) => Number.parseInt(text.slice(2 * at, 2 * at + 2), 16));
}

function toHex(bytes: Uint8Array): string {
  const digitAt = (at: number): number => (bytes[at >> 1] >> (at & 1 ? 0 : 4)) & 15;
  return decoder.decode(new Uint8Array(2 * bytes.length).map((_, at) => '0123456789abcdef'.charCodeAt(digitAt(at))));
}

/** It takes both alphabets, skips other characters, and ends at the padding. */
function fromBase64(text: string): Uint8Array {
  const digits = text
    .split('=', 1)[0]
    .replaceAll('-', '+')
    .replaceAll('_', '/')
    .replace(/[^\w+/]/g, '');
  return latin1Of(atob(digits.length % 4 === 1 ? digits.slice(0, -1) : digits));
}

const toBase64 = (bytes: Uint8Array): string => btoa(textOfCodes(bytes));

const utf8: Encoding = {
  encode: (text) => encoder.encode(text),
  decode: (bytes) => decoder.decode(bytes),
  encodeInto: (text, target) => encoder.encodeInto(text, target).written,
};
const latin1 = encoding(latin1Of, textOfCodes);
// Browsers run only on little-endian machines. TextDecoder would replace lone surrogates.
const utf16 = encoding(
  (text) => new Uint8Array(codesInto(text, new Uint16Array(text.length)).buffer),
  (bytes) => textOfCodes(new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 1)),
  2,
);

const ENCODINGS = new Map<unknown, Encoding>(
  Object.entries({
    utf8,
    'utf-8': utf8,
    latin1,
    binary: latin1,
    ascii: encoding(latin1Of, (bytes) => textOfCodes(bytes.map((byte) => byte & 127))),
    utf16le: utf16,
    'utf-16le': utf16,
    ucs2: utf16,
    'ucs-2': utf16,
    hex: encoding(fromHex, toHex),
    base64: encoding(fromBase64, toBase64),
    base64url: encoding(fromBase64, (bytes) =>
      toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', ''),
    ),
  }),
);

/** The encoding of this name, in any case, if there is one. */
export function findEncoding(name: unknown): Encoding | undefined {
  return ENCODINGS.get(name) ?? (typeof name === 'string' ? ENCODINGS.get(name.toLowerCase()) : undefined);
}

/** The same, but no name means UTF-8, and a wrong one throws. */
export function encodingOf(name: unknown): Encoding {
  const found = name ? findEncoding(name) : utf8;
  if (found) return found;
  throw Object.assign(new TypeError(`Unknown encoding: ${String(name)}`), { code: 'ERR_UNKNOWN_ENCODING' });
}

/** `buffer.isUtf8`. */
export function isUtf8(bytes: Uint8Array): boolean {
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
