import { Fault } from '../errors/index.js';
import { spend } from '../limits/index.js';
import type { Source } from './source.js';
import { isCommandName, isValueName, type Token, type TokenKind } from './token.js';

/** Text that does not tokenize. */
export class SyntaxFault extends Fault {
  constructor(
    message: string,
    readonly source: Source,
    readonly offset: number,
    /** Whether more text could put it right. */
    readonly incomplete: boolean,
  ) {
    super('SYNTAX', message);
  }
}

const NO_ITEMS: readonly Token[] = [];
const NAME = String.raw`[A-Za-z_\x80-\uffff][\w\x80-\uffff-]*`;
const WORD = new RegExp(NAME, 'y');
const FLAG = new RegExp(`--?${NAME}`, 'y');
const VARIABLE = new RegExp(`\\$${NAME}`, 'y');
const AFTER_VARIABLE = /[ \t-\r;)[\]}!%&*+./:<=>?^|~]|$/y;
/** Takes in everything that touches a number, so that `3rd` is one bad number. */
const NUMBER_RUN = /[+-]?\d[\w\x80-\uffff]*(?:\.\d[\w\x80-\uffff]*)?/y;
/** A sign that touches a digit belongs to the number, even after another sign. */
const PUNCTUATION =
  /\|\|\||<<=|>>=|\+\+(?!\d)|--(?!\d)|->|&&|\|\||<<|>>|[!=]~|=>|[-+*%&|^!=<>]=|\.+|[-+*/%&|^~!=<>?:,#@]/y;
const BLANKS = /[ \t\v\f]+|\r(?=\n)|\\\r?\n/y;
const LONE_RETURN = /\\?\r(?!\n)/y;
const LINE_REST = /[^\r\n]*/y;
const WHITESPACE = /[ \t-\r]/;

/** The whole of a valid number literal. */
export const NUMBER = /^[+-]?(?:(?:0|[1-9]\d*)\.\d+|0|[1-9][\d_]*|0[xX][\da-fA-F_]+|0o[0-7_]+|0b[01_]+)(?<!_)$/;

/** Whether a script can write this as the name of a variable. */
export function isVariableName(name: string): boolean {
  WORD.lastIndex = 0;
  return WORD.exec(name)?.[0] === name && !isCommandName(name) && !isValueName(name);
}

/** Reads the tokens that hold no other code. Each method starts at `offset` and leaves it after what it read. */
export class Scanner {
  text: string;
  offset = 0;
  /** Whether a line has ended with CRLF. */
  hasSeenCrlf = false;

  constructor(readonly source: Source) {
    this.text = source.text;
  }

  /** Refuses the text. */
  refuse(message: string, offset: number = this.offset, incomplete = false): never {
    throw new SyntaxFault(message, this.source, offset, incomplete);
  }

  /** A token that ends at the current offset. */
  token(kind: TokenKind, start: number, items: readonly Token[] = NO_ITEMS): Token {
    spend(4);
    return { kind, start, end: this.offset, items };
  }

  /** Whether `prefix` comes next. */
  sees(prefix: string): boolean {
    return this.text.startsWith(prefix, this.offset);
  }

  /** Skips blanks and comments, but no terminator. `#` is a comment only at the start of a line or after `;`. */
  skipBlanks(atLineStart: boolean): void {
    for (let hashIsComment = atLineStart; ; spend()) {
      if (this.#skip(BLANKS)) {
        this.hasSeenCrlf ||= this.text[this.offset - 1] === '\r';
        hashIsComment ||= this.text[this.offset - 1] === '\n';
      } else if (this.sees('//') || (hashIsComment && this.sees('#'))) {
        this.#skip(LINE_REST);
      } else if (this.sees('/*')) {
        const end = this.text.indexOf('*/', this.offset + 2);
        if (end < 0) this.refuse('this comment is never closed', this.offset, true);
        this.offset = end + 2;
        hashIsComment = false;
      } else if (this.#seesLoneReturn()) {
        this.source.adoptCarriageReturns();
        this.text = this.source.text;
      } else return;
    }
  }

  /** An identifier, if one comes next. */
  word(): Token | undefined {
    return this.#match('word', WORD);
  }

  /** A flag, if one comes next. */
  flag(): Token | undefined {
    return this.#match('flag', FLAG);
  }

  /** The `$name` that comes next. */
  variable(): Token {
    const token = this.#match('variable', VARIABLE) ?? this.refuse("'$' must be followed by a variable name");
    if (!this.#skip(AFTER_VARIABLE)) this.refuse(`put a space between the variable and '${this.text[token.end]}'`);
    this.offset = token.end;
    return token;
  }

  /** A number, if one comes next. */
  number(): Token | undefined {
    const token = this.#match('number', NUMBER_RUN);
    const text = token && this.text.slice(token.start, token.end);
    if (text && !NUMBER.test(text)) this.refuse(`'${text}' is not a number; quote it if it is text`, token.start);
    return token;
  }

  /** The punctuation that comes next. */
  punctuation(): Token {
    if (this.sees('*/')) this.refuse("'*/' closes no comment");
    const token = this.#match('punctuation', PUNCTUATION);
    if (token) return token;
    if (this.sees('\\')) {
      this.refuse('outside a string, a backslash must end its line', this.offset, this.offset + 1 === this.text.length);
    }
    return this.refuse(`unexpected character ${JSON.stringify(this.text[this.offset])}`);
  }

  /** The quoted string that comes next. */
  quoted(): Token {
    const start = this.offset++;
    const quote = this.text[start];
    while (this.offset < this.text.length) {
      const character = this.text[this.offset++];
      if (character === quote) return this.token('quoted', start);
      if (character === '\\') this.offset++;
      spend();
    }
    return this.refuse(`this ${quote} is never closed`, start, true);
  }

  /** The heredoc that comes next. */
  heredoc(): Token {
    const start = this.offset;
    const hasTag = this.sees('<<<');
    this.offset += 3;
    const trimsOne = this.sees(':');
    if (trimsOne) this.offset++;
    const closer = hasTag ? this.#tag() : '}}}';
    const close = this.text.indexOf(closer, this.offset);
    if (close < 0) this.refuse(`this heredoc is never closed by ${closer}`, start, true);
    const limit = trimsOne ? 1 : Infinity;
    let from = this.offset;
    let to = close;
    while (from < to && from - this.offset < limit && WHITESPACE.test(this.text[from])) from++;
    while (from < to && close - to < limit && WHITESPACE.test(this.text[to - 1])) to--;
    this.offset = close + closer.length;
    return this.token('heredoc', start, [{ kind: 'text', start: from, end: to, items: NO_ITEMS }]);
  }

  #tag(): string {
    const tag = this.sees('"') || this.sees("'") ? this.quoted() : this.word();
    return tag ? this.text.slice(tag.start, tag.end) : this.refuse("'<<<' must be followed directly by a tag");
  }

  #seesLoneReturn(): boolean {
    LONE_RETURN.lastIndex = this.offset;
    return LONE_RETURN.test(this.text);
  }

  #skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.offset;
    if (!pattern.test(this.text)) return false;
    this.offset = pattern.lastIndex;
    return true;
  }

  #match(kind: TokenKind, pattern: RegExp): Token | undefined {
    const start = this.offset;
    return this.#skip(pattern) ? this.token(kind, start) : undefined;
  }
}
