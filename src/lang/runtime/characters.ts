// Scripts index strings by code point, and JavaScript by UTF-16 unit.

const SURROGATE = /[\ud800-\udfff]/;
/** Shorter strings are scanned afresh, so that they do not push the long ones out of the cache. */
const CACHED_LENGTH = 64;
const CACHE_SIZE = 4;

/** Remembers what `derive` gave for the last few long strings, so that a loop over one stays linear. */
export function cachedForRecentStrings<Result>(derive: (text: string) => Result): (text: string) => Result {
  const recent: { text: string; result: Result }[] = [];
  return (text: string): Result => {
    if (text.length < CACHED_LENGTH) return derive(text);
    for (const entry of recent) {
      if (entry.text !== text) continue;
      // An equal copy is slow to compare; the same string is not.
      entry.text = text;
      return entry.result;
    }
    recent.unshift({ text, result: derive(text) });
    recent.length = Math.min(recent.length, CACHE_SIZE);
    return recent[0].result;
  };
}

/** The offset of each character and then of the end; nothing if every character is one unit. */
const characterOffsets = cachedForRecentStrings((text: string): number[] | undefined => {
  if (!SURROGATE.test(text)) return undefined;
  const offsets = [0];
  for (const character of text) offsets.push(offsets[offsets.length - 1] + character.length);
  return offsets;
});

/** The number of characters. */
export function characterCount(text: string): number {
  if (text.length < CACHED_LENGTH && isAscii(text)) return text.length;
  const offsets = characterOffsets(text);
  return offsets ? offsets.length - 1 : text.length;
}

/** The UTF-16 offset of the character at `index`, or of the end if there is none. */
export function offsetOfCharacter(text: string, index: number): number {
  const offsets = characterOffsets(text);
  return offsets ? (offsets[index] ?? text.length) : Math.min(index, text.length);
}

/** The index of the character that starts at a UTF-16 offset. */
export function characterAtOffset(text: string, offset: number): number {
  const offsets = characterOffsets(text);
  if (!offsets) return offset;
  let low = 0;
  for (let high = offsets.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (offsets[middle] <= offset) low = middle;
    else high = middle;
  }
  return low;
}

/** The character at `index`, if there is one. */
export function characterAt(text: string, index: number): string | undefined {
  if (index < 0) return undefined;
  const offsets = characterOffsets(text);
  if (!offsets) return text[index];
  return index + 1 < offsets.length ? text.slice(offsets[index], offsets[index + 1]) : undefined;
}

/** Orders by code point, which is also the order of the UTF-8 bytes. */
export function compareText(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let index = 0; index < shared; index++) {
    if (left.charCodeAt(index) === right.charCodeAt(index)) continue;
    return (left.codePointAt(index) as number) < (right.codePointAt(index) as number) ? -1 : 1;
  }
  return Math.sign(left.length - right.length);
}

/** Whether every character is below 128. */
export function isAscii(text: string): boolean {
  for (let index = 0; index < text.length; index++) if (text.charCodeAt(index) > 0x7f) return false;
  return true;
}
