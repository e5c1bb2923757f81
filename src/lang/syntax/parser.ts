import { spend } from '../limits/index.js';
import { Scanner } from './scanner.js';
import type { Source } from './source.js';
import { isCommandName, MAX_NESTING, type Token } from './token.js';

type GroupKind = 'block' | 'call' | 'paren' | 'index';

const CLOSERS = { block: '}', call: ']', paren: ')', index: ']' };
const STARTS_KEY = /^(?:[\w\x80-\uffff$"'{([]|<<<)/;
const HEADS = new Set(['word', 'variable', 'quoted', 'template', 'call', 'number']);

/** The top-level tokens of a script. Throws a `SyntaxFault` if any part of it does not tokenize. */
export function parse(source: Source): Token[] {
  const parser = new Parser(source);
  const tokens = parser.script();
  if (parser.hasSeenCrlf) {
    source.adoptCrlf();
    return parse(source);
  }
  // The lines of a long text are found now, while that can still be stopped.
  if (source.text.length > 4096) source.position(0);
  return tokens;
}

class Parser extends Scanner {
  #depth = 0;

  script(): Token[] {
    if (this.sees('\ufeff')) this.offset++;
    const tokens = this.#sequence('block', true);
    if (this.offset < this.text.length) this.refuse(`'${this.text[this.offset]}' closes nothing`);
    return tokens;
  }

  /** Reads up to the end of the text or a closing bracket. */
  #sequence(kind: GroupKind, startsLine: boolean): Token[] {
    const tokens: Token[] = [];
    for (let atLineStart = startsLine; ; ) {
      this.skipBlanks(atLineStart);
      const start = this.offset;
      const character = this.text[start];
      if (character === undefined || '}])'.includes(character)) return tokens;
      atLineStart = character === '\n' || character === ';';
      if (!atLineStart) {
        tokens.push(this.#item(tokens.at(-1)));
        continue;
      }
      if (character === ';' && kind !== 'block') this.refuse("';' cannot stand directly inside [...] or (...)");
      this.offset++;
      if (kind === 'block') tokens.push(this.token(character === ';' ? 'semicolon' : 'newline', start));
    }
  }

  #item(previous: Token | undefined): Token {
    const token = this.#accessors(this.#primary());
    if (previous?.end === token.start && this.#isOperator(previous) && this.#isOperator(token)) {
      this.refuse(
        `'${this.text.slice(previous.start, token.end)}' is no operator; add a space or quotes`,
        previous.start,
      );
    }
    return token;
  }

  #isOperator(token: Token): boolean {
    return token.kind === 'punctuation' && !':@'.includes(this.text[token.start]);
  }

  #primary(): Token {
    if (this.sees('{{{') || this.sees('<<<')) return this.heredoc();
    switch (this.text[this.offset]) {
      case '{':
        return this.#group('block');
      case '[':
        return this.#group('call');
      case '(':
        return this.#group('paren');
      case '"':
      case "'":
        return this.quoted();
      case '`':
        return this.#template();
      case '$':
        return this.variable();
      case '@':
        return this.#expansion();
      case '.':
        return this.#dots();
      default:
        return this.word() ?? this.number() ?? this.flag() ?? this.punctuation();
    }
  }

  #group(kind: GroupKind, closer: string = CLOSERS[kind]): Token {
    const start = this.offset++;
    const opener = this.text[start];
    this.#descend();
    const items = this.#sequence(kind, false);
    this.#depth--;
    if (this.offset === this.text.length) this.refuse(`this '${opener}' is never closed`, start, true);
    if (!this.sees(closer)) {
      const { line } = this.source.position(start);
      this.refuse(`expected '${closer}' to close the '${opener}' of line ${line}, not '${this.text[this.offset]}'`);
    }
    if (items.length === 0 && kind !== 'block') this.refuse(`'${opener}${closer}' cannot be empty`, start);
    this.offset++;
    return this.token(kind, start, items);
  }

  #descend(): void {
    if (++this.#depth > MAX_NESTING) this.refuse(`brackets nest more than ${MAX_NESTING} deep`);
  }

  #template(): Token {
    const start = this.offset++;
    const items: Token[] = [];
    for (let textStart = this.offset; this.offset < this.text.length; spend()) {
      if (this.sees('`') || this.sees('${')) {
        items.push(this.token('text', textStart));
        if (this.text[this.offset++] === '`') return this.token('template', start, items);
        items.push(this.#group('paren', '}'));
        textStart = this.offset;
      } else this.offset += this.sees('\\') ? 2 : 1;
    }
    return this.refuse('this ` is never closed', start, true);
  }

  #expansion(): Token {
    const start = this.offset++;
    if (/^(?:$|[ \t-\r;)\]}\\]|\/[/*])/.test(this.#ahead())) return this.token('punctuation', start);
    this.#descend();
    const operand = this.#item(undefined);
    this.#depth--;
    return this.token('expansion', start, [operand]);
  }

  /** A run of dots is the head of a with-path if a key follows. Its last dot is then left for the accessor. */
  #dots(): Token {
    const dots = this.punctuation();
    if (!STARTS_KEY.test(this.#ahead())) return dots;
    this.offset--;
    return { ...dots, kind: 'dots' };
  }

  #accessors(head: Token): Token {
    if (head.kind === 'punctuation' || !(this.sees('.') || this.sees('['))) return head;
    const isHead =
      head.kind === 'dots' || (HEADS.has(head.kind) && !isCommandName(this.text.slice(head.start, head.end)));
    if (this.sees('.') && (!isHead || head.kind === 'number'))
      this.refuse("'.' cannot follow this; quote it if it is text");
    if (!isHead) return head;
    const items = [head];
    while (this.sees('.') || this.sees('[')) items.push(this.sees('.') ? this.#dotKey() : this.#group('index'));
    return this.token('path', head.start, items);
  }

  #dotKey(): Token {
    const dot = this.offset++;
    const key = STARTS_KEY.test(this.#ahead()) ? this.#primary() : undefined;
    if (key && (key.kind !== 'number' || /^[\d_]+$/.test(this.text.slice(key.start, key.end)))) return key;
    return this.refuse("'.' must be followed directly by a property name or index; quote it if it is text", dot);
  }

  #ahead(): string {
    return this.text.slice(this.offset, this.offset + 3);
  }
}
