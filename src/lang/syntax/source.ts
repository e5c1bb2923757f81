import { fail } from '../errors/index.js';
import { replaceEach, spend } from '../limits/index.js';

const MAX_LINES = 2 ** 26;

/** What a text is called and where it starts. Replaced as a whole, so that an exception can keep the one it saw. */
export interface Origin {
  readonly name: string;
  readonly line: number;
  readonly column: number;
}

/** The text of a script, and the means to turn an offset in it into a position. */
export class Source {
  origin: Origin;
  #lineStarts: number[] | undefined;

  constructor(
    /** It changes only while it is parsed, when the parser learns how its lines end. */
    public text: string,
    name: string,
  ) {
    this.origin = { name, line: 1, column: 0 };
  }

  /** Makes each CR without an LF an LF. Called once one is found to end a line, so that those in strings do too. */
  adoptCarriageReturns(): void {
    this.text = replaceEach(this.text, /\r(?!\n)/g, () => '\n');
    this.#lineStarts = undefined;
  }

  /** The same for CRLF. This moves offsets, so the text must be parsed again. */
  adoptCrlf(): void {
    this.text = replaceEach(this.text, /\r\n/g, () => '\n');
    this.#lineStarts = undefined;
  }

  /** The reported position of `offset`. Lines count from 1 and columns from 0. */
  position(offset: number, origin: Origin = this.origin): Origin {
    const { index, start } = this.#lineAt(offset);
    return { name: origin.name, line: origin.line + index, column: offset - start + (index === 0 ? origin.column : 0) };
  }

  /** The line that holds `offset`, split there. */
  lineAround(offset: number): [before: string, after: string] {
    const end = this.text.indexOf('\n', offset);
    const after = this.text.slice(offset, end < 0 ? undefined : end);
    return [this.text.slice(this.#lineAt(offset).start, offset), after.replace(/\r$/, '')];
  }

  #lineAt(offset: number): { index: number; start: number } {
    this.#lineStarts ??= lineStartsOf(this.text);
    let low = 0;
    for (let high = this.#lineStarts.length; high - low > 1; ) {
      const middle = (low + high) >>> 1;
      if (this.#lineStarts[middle] <= offset) low = middle;
      else high = middle;
    }
    return { index: low, start: this.#lineStarts[low] };
  }
}

function lineStartsOf(text: string): number[] {
  const starts = [0];
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) {
    if (starts.push(end + 1) > MAX_LINES) fail('RANGE', `a text cannot have more than ${MAX_LINES} lines`);
    spend();
  }
  return starts;
}
