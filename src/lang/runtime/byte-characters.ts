import { spend } from '../limits/index.js';
import { countCharacters, lastAtMost, offsetOfCharacter } from './characters.js';

const BLOCK_SIZE = 96;

function isContinuation(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}

function countLeads(bytes: Buffer, start: number, end: number): number {
  let count = 0;
  for (let offset = start; offset < end; offset++) if (!isContinuation(bytes[offset])) count++;
  return count;
}

/** Where the characters are in a buffer's UTF-8, valid or not, as far as that was needed. Appending keeps it true. */
export class ByteCharacters {
  /** Offsets at which a decoder is between characters, whatever came before. */
  readonly #offsets = [0];
  /** The characters before each. */
  readonly #counts = [0];
  /** The bytes before each that are no continuation. Where the UTF-8 is valid, it is the same number. */
  readonly #leads = [0];

  /** Call when the bytes from `offset` on are changed or cut off. */
  forgetFrom(offset: number): void {
    const kept = lastAtMost(this.#offsets, Math.max(0, offset - 1)) + 1;
    for (const list of [this.#offsets, this.#counts, this.#leads]) list.length = kept;
  }

  /** The number of characters in the decoded text. */
  count(bytes: Buffer): number {
    const last = this.#blockOf(bytes, Infinity);
    return this.#counts[last] + countCharacters(bytes.toString('utf8', this.#offsets[last]));
  }

  /** The number of bytes that start a character. */
  leadCount(bytes: Buffer): number {
    const last = this.#blockOf(bytes, Infinity);
    return this.#leads[last] + countLeads(bytes, this.#offsets[last], bytes.length);
  }

  /** The decoded text from the character `start` up to `end`, which may be past the last. */
  text(bytes: Buffer, start: number, end: number, decode: (from: number, to: number) => string): string {
    const [first, last] = [this.#blockOf(bytes, start), this.#blockOf(bytes, end)];
    const to = this.#offsets[last + 1] ?? bytes.length;
    const [head, tail] = [first, last].map((block) =>
      bytes.toString('utf8', this.#offsets[block], this.#offsets[block + 1]),
    );
    const text = first === last ? head : decode(this.#offsets[first], to);
    return text.slice(
      offsetOfCharacter(head, start - this.#counts[first]),
      text.length - tail.length + offsetOfCharacter(tail, end - this.#counts[last]),
    );
  }

  /** The block that holds a character, or else the last. */
  #blockOf(bytes: Buffer, character: number): number {
    for (let last = this.#offsets.length - 1; this.#counts[last] <= character; last++) {
      const start = this.#offsets[last];
      let end = start + BLOCK_SIZE;
      // A character has at most three continuation bytes, so a fourth stands alone.
      while (end < start + BLOCK_SIZE + 3 && isContinuation(bytes[end])) end++;
      if (end >= bytes.length) break;
      spend(16);
      this.#counts.push(this.#counts[last] + countCharacters(bytes.toString('utf8', start, end)));
      this.#leads.push(this.#leads[last] + countLeads(bytes, start, end));
      this.#offsets.push(end);
    }
    return lastAtMost(this.#counts, character);
  }
}
