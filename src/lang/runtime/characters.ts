// Scripts index strings by code point, and JavaScript by UTF-16 unit.
import { claim, spend, spendOnText } from '../limits/index.js';
import { deriveFacts, factsOf, knownFacts, LONG_TEXT, type TextFacts } from './text-facts.js';

const SURROGATE = /[\ud800-\udfff]/;
/** V8 knows without looking that a string of single bytes has none of these, and most other text has one early. */
const WIDE = /[\u0100-\uffff]/;
const CHARACTERS_PER_MARK = 32;
/** A place this near the start is found without measuring the rest, as when text is taken a line at a time. */
const NEAR_START = 1024;
/** Up to this many units are measured to carry a string's sizes over to a slightly longer or shorter one. */
const SMALL_CHANGE = 4096;
/** So many units are kept of the end of a string that grows. */
const TAIL_LENGTH = 64;

function isHigh(code: number): boolean {
  return (code & 0xfc00) === 0xd800;
}

function isLow(code: number): boolean {
  return (code & 0xfc00) === 0xdc00;
}

/** The units of the character at an offset: 1 or 2. */
export function widthAt(text: string, offset: number): number {
  return isHigh(text.charCodeAt(offset)) && isLow(text.charCodeAt(offset + 1)) ? 2 : 1;
}

/** The offset that lies `count` characters after `start`, or the end. */
function skip(text: string, start: number, count: number): number {
  let offset = start;
  for (let left = count; left > 0 && offset < text.length; left--) offset += widthAt(text, offset);
  return offset;
}

/** The characters that start from `start` up to `end`. */
function countBetween(text: string, start: number, end: number): number {
  let count = 0;
  for (let offset = start; offset < end; offset += widthAt(text, offset)) if (++count % 4096 === 0) spend(1024);
  return count;
}

/** The number of characters, with nothing kept for later. */
export function countCharacters(text: string): number {
  return SURROGATE.test(text) ? countBetween(text, 0, text.length) : text.length;
}

/** Whether a string is a line or so of Latin-1, which is quicker to see than to look up. */
function isPlainLine(text: string): boolean {
  return text.length < SMALL_CHANGE && !WIDE.test(text);
}

function countedFacts(text: string): TextFacts & { count: number } {
  const facts = factsOf(text);
  facts.count ??= countCharacters(text);
  return facts as TextFacts & { count: number };
}

/** The number of characters. */
export function characterCount(text: string): number {
  if (text.length >= LONG_TEXT) return isPlainLine(text) ? text.length : countedFacts(text).count;
  return isShortAscii(text) ? text.length : countBetween(text, 0, text.length);
}

/** The marks of a string, which reach at least to a mark's number or to an offset. */
function marksUpTo(facts: TextFacts, mark: number, offset: number): number[] {
  facts.marks ??= [0];
  const { marks, text } = facts;
  while (marks.length <= mark && marks[marks.length - 1] < offset) {
    marks.push(skip(text, marks[marks.length - 1], CHARACTERS_PER_MARK));
    spend(8);
  }
  return marks;
}

/** Whether to reach a place from the end. That is done until it has cost as much as making all the marks would. */
function walksBack(facts: TextFacts, distance: number): boolean {
  const unmarked = facts.text.length - (facts.marks?.at(-1) ?? 0);
  if (2 * distance + facts.walkedBack >= unmarked) return false;
  facts.walkedBack += distance;
  spend(distance);
  return true;
}

function isNearStart(text: string, place: number): boolean {
  return text.length < LONG_TEXT || (place < NEAR_START && knownFacts(text) === undefined);
}

/** The UTF-16 offset of the character at `index`, or of the end if there is none. */
export function offsetOfCharacter(text: string, index: number): number {
  if (index < CHARACTERS_PER_MARK) return skip(text, 0, index);
  if (isPlainLine(text)) return Math.min(index, text.length);
  if (isNearStart(text, index))
    return SURROGATE.test(text.slice(0, index)) ? skip(text, 0, index) : Math.min(index, text.length);
  const facts = countedFacts(text);
  if (index >= facts.count) return text.length;
  if (facts.count === text.length) return index;
  if (walksBack(facts, facts.count - index)) {
    let offset = text.length;
    for (let left = facts.count - index; left > 0; left--) offset -= widthAt(text, offset - 2);
    return offset;
  }
  const mark = Math.floor(index / CHARACTERS_PER_MARK);
  return skip(text, marksUpTo(facts, mark, text.length)[mark], index % CHARACTERS_PER_MARK);
}

/** The index of the character that holds a UTF-16 offset. */
export function characterAtOffset(text: string, inside: number): number {
  const offset = inside + 1 - widthAt(text, inside - 1);
  if (offset < CHARACTERS_PER_MARK) return countBetween(text, 0, offset);
  if (isPlainLine(text)) return offset;
  if (isNearStart(text, offset)) return countCharacters(text.slice(0, offset));
  const facts = countedFacts(text);
  if (facts.count === text.length) return offset;
  if (walksBack(facts, text.length - offset)) return facts.count - countBetween(text, offset, text.length);
  const marks = marksUpTo(facts, Infinity, offset);
  const mark = lastAtMost(marks, offset);
  return mark * CHARACTERS_PER_MARK + countBetween(text, marks[mark], offset);
}

/** The position of the last of some rising numbers that is not above `value`. The first must not be. */
export function lastAtMost(rising: readonly number[], value: number): number {
  let low = 0;
  for (let high = rising.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (rising[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

/** The characters from `index` on, if those are at hand without a look at the string. */
export function tailFrom(text: string, index: number): string | undefined {
  // An index cannot be less than half the offset.
  if (text.length < SMALL_CHANGE || 2 * (index + TAIL_LENGTH) < text.length) return undefined;
  const { tail, count } = knownFacts(text) ?? {};
  if (tail === undefined || count === undefined || count - index > tail.length) return undefined;
  const inTail = index - count + countCharacters(tail);
  return inTail < 0 ? undefined : tail.slice(skip(tail, 0, inTail));
}

/** The character at `index`, if there is one. */
export function characterAt(text: string, index: number): string | undefined {
  if (index < 0) return undefined;
  const facts = text.length < LONG_TEXT || index < CHARACTERS_PER_MARK ? undefined : knownFacts(text);
  if (facts?.count === text.length && facts.tail === undefined) return text[index];
  const tail = facts?.tail && tailFrom(text, index);
  if (tail) return characterAt(tail, 0);
  const offset = offsetOfCharacter(text, index);
  return widthAt(text, offset) === 1 ? text[offset] : text.slice(offset, offset + 2);
}

/** The size in UTF-8. */
export function byteLengthOf(text: string): number {
  if (text.length < LONG_TEXT) return Buffer.byteLength(text);
  const facts = factsOf(text);
  facts.byteLength ??= Buffer.byteLength(text);
  return facts.byteLength;
}

/** A byte of the UTF-8, if there is one. */
export function byteOfText(text: string, offset: number): number | undefined {
  if (text.length < LONG_TEXT) return Buffer.from(text)[offset];
  const facts = factsOf(text);
  if (offset < (facts.utf8?.length ?? 0)) return facts.utf8?.[offset];
  if (offset >= (facts.byteLength ?? Infinity)) return undefined;
  if (facts.byteLength === text.length) return text.charCodeAt(offset);
  // Twice what is needed, so that a loop encodes little more than once.
  const end = Math.min(text.length, 2 * offset + widthAt(text, 2 * offset));
  claim(end);
  facts.utf8 = Buffer.from(text.slice(0, end));
  if (end === text.length) facts.byteLength = facts.utf8.length;
  return facts.utf8[offset];
}

/** The part between two offsets, which must not split a character. It inherits what is known of the whole. */
export function partOf(text: string, start: number, end: number, countOfPart?: (whole: number) => number): string {
  const part = text.slice(start, end);
  // A short piece of a long text is quicker to measure than to keep.
  const isSmall = part.length < LONG_TEXT || (part.length < SMALL_CHANGE && 2 * part.length < text.length);
  const whole = isSmall || part.length === text.length ? undefined : knownFacts(text);
  if (whole === undefined) return part;
  const cut = text.length - part.length > SMALL_CHANGE ? undefined : [text.slice(0, start), text.slice(end)];
  const less = (size: number | undefined, measure: (piece: string) => number): number | undefined => {
    if (size === undefined) return undefined;
    return size === text.length ? part.length : cut && size - measure(cut[0]) - measure(cut[1]);
  };
  const count =
    whole.count !== undefined && countOfPart ? countOfPart(whole.count) : less(whole.count, countCharacters);
  deriveFacts(part, count, less(whole.byteLength, Buffer.byteLength));
  return part;
}

/** `left + right`. A long string that gains a little passes on its sizes, since measuring the result would copy it. */
export function joined(left: string, right: string): string {
  const text = left + right;
  return text.length < SMALL_CHANGE ? text : joinedLong(text, left, right);
}

function joinedLong(text: string, left: string, right: string): string {
  const [long, short] = left.length < right.length ? [right, left] : [left, right];
  const facts = short === '' || short.length > SMALL_CHANGE ? undefined : knownFacts(long);
  if (facts === undefined || isLow(short.charCodeAt(0)) || isHigh(short.charCodeAt(short.length - 1))) return text;
  const { count, byteLength } = facts;
  const tail = long === left ? lastUnits((facts.tail ?? lastUnits(left)) + right) : facts.tail;
  deriveFacts(text, count && count + countCharacters(short), byteLength && byteLength + Buffer.byteLength(short), tail);
  return text;
}

function lastUnits(text: string): string {
  const tail = text.slice(-TAIL_LENGTH);
  return isLow(tail.charCodeAt(0)) ? tail.slice(1) : tail;
}

/** Orders by code point, which is also the order of the UTF-8 bytes. */
export function compareText(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  if (shared >= LONG_TEXT && left === right) return 0;
  for (let index = 0; index < shared; index++) {
    if (index % 4096 === 4095) spendOnText(4096);
    if (left.charCodeAt(index) === right.charCodeAt(index)) continue;
    return (left.codePointAt(index) as number) < (right.codePointAt(index) as number) ? -1 : 1;
  }
  return Math.sign(left.length - right.length);
}

/** Whether every character is below 128. */
export function isAscii(text: string): boolean {
  return text.length < LONG_TEXT ? isShortAscii(text) : byteLengthOf(text) === text.length;
}

function isShortAscii(text: string): boolean {
  for (let index = 0; index < text.length; index++) if (text.charCodeAt(index) > 0x7f) return false;
  return true;
}
