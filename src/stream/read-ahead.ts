import { WhioError } from '../errors.js';
import { copyBytes } from '../internal/bytes.js';

const LINE_FEED = 0x0a;

/** Bytes that were read from a source and not yet handed out. A line stays here until it is whole, so errors lose none. */
export class ReadAhead {
  #memory: Buffer;
  #start = 0;
  #end = 0;
  /** Known from the first line on, if that is the first thing read. */
  #encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | undefined;

  constructor(
    private readonly source: (target: Uint8Array) => number,
    private readonly bufferSize: number,
    private readonly maxLineSize: number,
  ) {
    this.#memory = Buffer.alloc(0);
  }

  read(target: Uint8Array): number {
    this.#encoding ??= 'utf-8';
    if (this.#start === this.#end && target.length >= this.bufferSize) return this.source(target);
    if (target.length === 0 || !this.#has(1)) return 0;
    const count = Math.min(target.length, this.#end - this.#start);
    copyBytes(this.#memory, this.#start, target, 0, count);
    this.#start += count;
    return count;
  }

  peekByte(): number | undefined {
    return this.#has(1) ? this.#memory[this.#start] : undefined;
  }

  readByte(): number | undefined {
    this.#encoding ??= 'utf-8';
    return this.#has(1) ? this.#memory[this.#start++] : undefined;
  }

  readUntil(delimiter: number): Uint8Array | undefined {
    this.#encoding ??= 'utf-8';
    const found = this.#find(delimiter, 0);
    const length = found < 0 ? this.#end - this.#start : found + 1;
    if (length === 0) return undefined;
    this.#start += length;
    return new Uint8Array(this.#memory.subarray(this.#start - length, this.#start));
  }

  readLine(): string | undefined {
    // A terminal reports each end of input once, so it must not be asked again.
    if (!this.#has(1)) return undefined;
    this.#encoding ??= this.#takeByteOrderMark();
    const narrow = this.#encoding === 'utf-8';
    const found = narrow ? this.#find(LINE_FEED, 0) : this.#findWideLineFeed();
    const start = this.#start;
    const end = found < 0 ? this.#end : start + found;
    if (found < 0 && start === end) return undefined;
    const line = narrow ? this.#memory.toString('utf8', start, end) : this.#wideText(start, end);
    this.#start = found < 0 ? end : end + (narrow ? 1 : 2);
    return found >= 0 && line.endsWith('\r') ? line.slice(0, -1) : line;
  }

  #takeByteOrderMark(): 'utf-8' | 'utf-16le' | 'utf-16be' {
    if (this.#take([0xff, 0xfe])) return 'utf-16le';
    if (this.#take([0xfe, 0xff])) return 'utf-16be';
    this.#take([0xef, 0xbb, 0xbf]);
    return 'utf-8';
  }

  /** Consumes `mark` if it comes next. Waits for no byte after one that differs, as a person may be typing. */
  #take(mark: number[]): boolean {
    const matches = mark.every((byte, index) => this.#has(index + 1) && this.#memory[this.#start + index] === byte);
    if (matches) this.#start += mark.length;
    return matches;
  }

  #wideText(start: number, end: number): string {
    const units = Buffer.from(this.#memory.subarray(start, end - ((end - start) % 2)));
    if (this.#encoding === 'utf-16be') units.swap16();
    return units.toString('utf16le') + ((end - start) % 2 === 1 ? '\ufffd' : '');
  }

  #findWideLineFeed(): number {
    const lowByte = this.#encoding === 'utf-16le' ? 0 : 1;
    for (let found = this.#find(LINE_FEED, 0); found >= 0; found = this.#find(LINE_FEED, found + 1)) {
      const unit = found - lowByte;
      if (found % 2 === lowByte && this.#has(unit + 2) && this.#memory[this.#start + unit + 1 - lowByte] === 0)
        return unit;
    }
    return -1;
  }

  /** The offset of the next `byte` at or after offset `from`, reading as needed. -1 if the data ends first. */
  #find(byte: number, from: number): number {
    for (let searched = from; ; ) {
      // The memory past the end is stale, so a match there is none.
      const found = this.#memory.indexOf(byte, this.#start + searched);
      const matched = found >= 0 && found < this.#end;
      searched = (matched ? found : this.#end) - this.#start;
      if (searched > this.maxLineSize) {
        throw new WhioError('EOVERFLOW', `a line is longer than the maxLineSize of ${this.maxLineSize} bytes`);
      }
      if (matched) return searched;
      if (!this.#readMore(byte)) return -1;
    }
  }

  /** Reads until `count` bytes are here. False if the data ends first. */
  #has(count: number): boolean {
    while (this.#end - this.#start < count) if (!this.#readMore(LINE_FEED)) return false;
    return true;
  }

  /** Reads once, and puts `sentinel` after the data so that a search for it stops there. */
  #readMore(sentinel: number): boolean {
    if (this.#end === this.#memory.length || this.#start === this.#end) this.#makeRoom();
    const count = this.source(this.#memory.subarray(this.#end));
    this.#end += count;
    if (this.#end < this.#memory.length) this.#memory[this.#end] = sentinel;
    return count > 0;
  }

  #makeRoom(): void {
    const kept = this.#memory.subarray(this.#start, this.#end);
    const size = Math.max(this.bufferSize, kept.length * 2);
    if (size !== this.#memory.length) this.#memory = Buffer.alloc(size);
    this.#memory.set(kept);
    this.#start = 0;
    this.#end = kept.length;
  }
}
