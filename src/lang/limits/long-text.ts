// The engine's own ways of doing these cannot be interrupted, and on long text take quadratic time or end the process.
import { claim, spend, spendOnText } from './effort.js';

const SHORT_TEXT = 1 << 16;
/** V8's search is linear for needles up to this length. */
const SHORT_NEEDLE = 250;
const PARTS_PER_JOIN = 1024;

/** Joins many pieces. `+=` would keep a node of 32 bytes for each. */
export class TextBuilder {
  #text = '';
  #count = 0;
  #parts: string[] | undefined;
  #partsLength = 0;

  /** The length so far. */
  get length(): number {
    return this.#text.length + this.#partsLength;
  }

  /** Adds a piece at the end. */
  add(piece: string): void {
    spend();
    if (++this.#count < PARTS_PER_JOIN || piece.length > PARTS_PER_JOIN) {
      this.#text = this.text() + piece;
      return;
    }
    this.#parts ??= [];
    this.#partsLength += piece.length;
    if (this.#parts.push(piece) === PARTS_PER_JOIN) this.text();
  }

  /** All the pieces. */
  text(): string {
    if (this.#parts === undefined) return this.#text;
    spendOnText(this.#partsLength);
    this.#text += this.#parts.join('');
    this.#parts = undefined;
    this.#partsLength = 0;
    return this.#text;
  }
}

/** `text.replace`, for a global pattern that never matches an empty string. */
export function replaceEach(text: string, pattern: RegExp, replacement: (...groups: string[]) => string): string {
  if (text.length <= SHORT_TEXT) return text.replace(pattern, replacement);
  const result = new TextBuilder();
  let end = 0;
  for (const match of text.matchAll(pattern)) {
    result.add(text.slice(end, match.index));
    result.add(replacement(...match));
    end = match.index + match[0].length;
  }
  return result.text() + text.slice(end);
}

/** Converts text a piece at a time, with a conversion that takes each character alone. */
export function mapCharacters(text: string, convert: (piece: string) => string): string {
  if (text.length <= SHORT_TEXT) return convert(text);
  let result = '';
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + SHORT_TEXT + Number((text.codePointAt(start + SHORT_TEXT - 1) ?? 0) > 0xffff);
    spend(SHORT_TEXT);
    result += convert(text.slice(start, end));
  }
  return result;
}

/** `text.indexOf`, in linear time. */
export function findText(text: string, needle: string, from: number): number {
  if (needle.length <= SHORT_NEEDLE) return text.indexOf(needle, from);
  const first = text.indexOf(needle.slice(0, SHORT_NEEDLE), from);
  if (first < 0 || needle.length > text.length - first) return -1;
  if (text.startsWith(needle, first)) return first;
  // Knuth, Morris and Pratt: after a mismatch, go on from the longest start of the needle that still matches.
  claim(4 * needle.length);
  const fallbacks = new Int32Array(needle.length + 1);
  const advance = (length: number, code: number): number => {
    let matched = length;
    spend();
    while (matched > 0 && needle.charCodeAt(matched) !== code) matched = fallbacks[matched];
    return matched + Number(needle.charCodeAt(matched) === code);
  };
  for (let index = 1; index < needle.length; index++)
    fallbacks[index + 1] = advance(fallbacks[index], needle.charCodeAt(index));
  for (let offset = first, matched = 0; offset < text.length; offset++) {
    matched = advance(matched, text.charCodeAt(offset));
    if (matched === needle.length) return offset + 1 - matched;
  }
  return -1;
}
