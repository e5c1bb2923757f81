import { asBuffer } from '../internal/bytes.js';
import type { FormatValues } from './format-values.js';

/** Text, or bytes that need not be UTF-8. */
export type Output = string | Uint8Array;

/** One `%N$...` of a format, already checked for form. */
export interface Conversion {
  source: string;
  argument: number;
  /** Whether it has no `N$`. It then follows C's `printf` where the two differ. */
  isPlain: boolean;
  plus: boolean;
  left: boolean;
  zero: boolean;
  width: number;
  precision: number | undefined;
  type: string;
}

/** Every double is a whole multiple of 2^-1074, so its decimals end there. */
const MAX_DECIMALS = 1074;
const PIECE_LENGTH = 1 << 16;
const [PERCENT, PLUS, SPACE] = [0x25, 0x2b, 0x20];

/** What one conversion gives for one value. */
export function convert<Value>(conversion: Conversion, value: Value, view: FormatValues<Value>): Output {
  switch (conversion.type) {
    case 'd':
      return decimal(view.integer(value), conversion);
    case 'x':
    case 'X':
    case 'o':
      return unsigned(view.integer(value), conversion);
    case 'f':
      return fixed(view.double(value), conversion);
    case 's':
      return clipped(view.text(value) ?? (conversion.isPlain ? String(value) : '(nil)'), conversion);
    case 'c':
      return repeated(view.text(value) ?? view.integer(value), conversion, view);
    case 'B':
      return hexPairs(view.text(value) ?? '', conversion);
    case 'b':
      return String(view.truthy(value));
    case 'y':
      return view.typeName(value);
    case 'p':
      return `${view.typeName(value)}@${conversion.argument}`;
    case 'N':
      return 'null';
    case 'U':
      return 'undefined';
    case 'J':
      return view.json(value, conversion.left ? 0 - conversion.width : conversion.width);
    case 'q':
    case 'Q':
      return sqlQuoted(view.text(value), conversion.type === 'Q', view);
    default: {
      const text = view.text(value);
      if (text === undefined)
        throw view.error('TYPE', `'${conversion.source}' needs a string, not ${view.typeName(value)}`);
      return conversion.type === 'r' ? urlEncoded(text, view) : urlDecoded(text, view);
    }
  }
}

/** Pads `output`, which counts as `length` wide. Zeros go after the sign, and never on the right. */
function padded(output: string, length: number, { width, left, zero }: Conversion, sign = ''): string {
  const missing = width - length - sign.length;
  if (missing <= 0) return sign + output;
  if (left) return sign + output + ' '.repeat(missing);
  return zero ? sign + '0'.repeat(missing) + output : ' '.repeat(missing) + sign + output;
}

function signOf(value: number | bigint, conversion: Conversion): string {
  if (value < 0) return '-';
  return conversion.plus && (value > 0 || conversion.isPlain) ? '+' : '';
}

/** A precision is the least number of digits. In C it also ends the padding with zeros, and at 0 leaves out a zero. */
function integerDigits(shortest: string, conversion: Conversion, sign = ''): string {
  const { isPlain, precision } = conversion;
  const digits = isPlain && precision === 0 && shortest === '0' ? '' : shortest.padStart(precision ?? 0, '0');
  const layout = isPlain && precision !== undefined ? { ...conversion, zero: false } : conversion;
  return padded(digits, digits.length, layout, sign);
}

function decimal(value: number | bigint, conversion: Conversion): string {
  const magnitude = value < 0 ? -value : value;
  return integerDigits(
    String(magnitude > Number.MAX_SAFE_INTEGER ? BigInt(magnitude) : magnitude),
    conversion,
    signOf(value, conversion),
  );
}

function unsigned(value: number | bigint, conversion: Conversion): string {
  const bits = value < 0 ? BigInt.asUintN(64, BigInt(value)) : value;
  const digits = bits.toString(conversion.type === 'o' ? 8 : 16);
  return integerDigits(conversion.type === 'X' ? digits.toUpperCase() : digits, conversion);
}

function fixed(value: number, conversion: Conversion): string {
  const sign = signOf(value, conversion);
  if (!Number.isFinite(value))
    return padded(Number.isNaN(value) ? 'NaN' : 'Inf', 3, { ...conversion, zero: false }, sign);
  const decimals = conversion.isPlain ? (conversion.precision ?? 6) : conversion.precision || 6;
  const digits = decimals === 0 ? String(BigInt(Math.round(Math.abs(value)))) : fixedDigits(Math.abs(value), decimals);
  const output = padded(digits, digits.length, conversion, sign);
  if (conversion.precision || conversion.isPlain) return output;
  let end = output.length;
  while (output[end - 1] === '0' && output[end - 2] !== '.') end--;
  return output.slice(0, end);
}

/** `toFixed`, which rounds ties up, without its limits of 100 decimals and 1e21. */
function fixedDigits(magnitude: number, decimals: number): string {
  if (magnitude < 1e21 && decimals <= 100) return magnitude.toFixed(decimals);
  let whole = magnitude;
  let shift = 0n;
  for (; !Number.isInteger(whole); shift++) whole *= 2;
  const exact = Math.min(decimals, MAX_DECIMALS);
  const scaled = (BigInt(whole) * 10n ** BigInt(exact) + ((1n << shift) >> 1n)) >> shift;
  const digits = String(scaled).padStart(exact + 1, '0');
  return `${digits.slice(0, -exact)}.${digits.slice(-exact).padEnd(decimals, '0')}`;
}

/** The first `limit` characters of `text`, and how many there are. */
function leadingCharacters(text: Output, limit: number): { head: Output; count: number } {
  let count = 0;
  let end = 0;
  for (; end < text.length && count < limit; count++) {
    if (typeof text === 'string') end += (text.codePointAt(end) as number) > 0xffff ? 2 : 1;
    else for (end++; end < text.length && (text[end] & 0xc0) === 0x80; ) end++;
  }
  return { head: typeof text === 'string' ? text.slice(0, end) : text.subarray(0, end), count };
}

function clipped(text: Output, conversion: Conversion): Output {
  const limit = conversion.isPlain ? conversion.precision : conversion.precision || undefined;
  if (!conversion.width && limit === undefined) return text;
  // Without a limit, only whether it fills the width matters.
  const { head, count } = leadingCharacters(text, limit ?? conversion.width);
  if (count >= conversion.width) return limit === undefined ? text : head;
  return editBytes(head, (each) => padded(each, count, conversion));
}

function repeated<Value>(value: Output | number | bigint, conversion: Conversion, view: FormatValues<Value>): Output {
  let character: Output;
  if (typeof value === 'number' || typeof value === 'bigint') {
    const valid = value >= 0 && value <= 0x10ffff && !(value >= 0xd800 && value <= 0xdfff);
    if (!valid) throw view.error('RANGE', `'${conversion.source}' was given ${value}, which is no character's code`);
    character = String.fromCodePoint(Number(value));
  } else {
    if (value.length === 0) throw view.error('RANGE', `'${conversion.source}' was given an empty string`);
    character = leadingCharacters(value, 1).head;
  }
  const count = conversion.precision ?? 1;
  return editBytes(character, (each) => padded(each.repeat(count), count, conversion));
}

function hexPairs(text: Output, conversion: Conversion): string {
  const bytes = bytesOf(text).subarray(0, conversion.precision || undefined);
  return padded(bytes.toString('hex').toUpperCase(), bytes.length, conversion);
}

/** Edits long text in pieces, as one replacement with very many matches ends the process. */
function inPieces<Value>(text: string, view: FormatValues<Value>, edit: (piece: string) => string): string {
  let result = '';
  for (let start = 0; start < text.length; start += PIECE_LENGTH) {
    result += edit(text.slice(start, start + PIECE_LENGTH));
    view.grow?.(result.length);
  }
  return result;
}

function sqlQuoted<Value>(text: Output | undefined, enclosed: boolean, view: FormatValues<Value>): Output {
  if (text === undefined) return enclosed ? 'NULL' : '(NULL)';
  const quote = enclosed ? "'" : '';
  return editBytes(text, (each) => quote + inPieces(each, view, (piece) => piece.split("'").join("''")) + quote);
}

function urlEncoded<Value>(text: Output, view: FormatValues<Value>): string {
  const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return inPieces(bytesOf(text).toString('latin1'), view, (piece) => piece.replace(/[^A-Za-z0-9]/g, escaped));
}

function urlDecoded<Value>(text: Output, view: FormatValues<Value>): Output {
  const source = bytesOf(text);
  const decoded = Buffer.alloc(source.length);
  let size = 0;
  for (let offset = 0, told = 0; offset < source.length; ) {
    // A `%` takes the next two bytes with it, whether or not they are hex digits.
    const end = Math.min(source.length, offset + (source[offset] === PERCENT ? 3 : 1));
    const hex = end - offset === 3 ? source.toString('latin1', offset + 1, end) : '';
    if (hex !== '' && /^[0-9a-f]{2}$/i.test(hex)) decoded[size++] = Number.parseInt(hex, 16);
    else if (source[offset] === PLUS) decoded[size++] = SPACE;
    else for (let index = offset; index < end; index++) decoded[size++] = source[index];
    offset = end;
    if (size < told + PIECE_LENGTH) continue;
    told = size;
    view.grow?.(size);
  }
  return decoded.subarray(0, size);
}

function bytesOf(text: Output): Buffer {
  return typeof text === 'string' ? Buffer.from(text) : asBuffer(text);
}

/** Applies an edit of ASCII characters. Bytes go through Latin-1, which keeps every one of them. */
function editBytes(text: Output, edit: (text: string) => string): Output {
  return typeof text === 'string' ? edit(text) : Buffer.from(edit(asBuffer(text).toString('latin1')), 'latin1');
}
