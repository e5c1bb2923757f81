// Translates POSIX regular expressions, with the GNU escapes, into JavaScript's.
import { fail } from '../errors/index.js';

/** What a pattern means. */
export interface Dialect {
  basic: boolean;
  /** `^` and `$` also match at line breaks, which `.` and `[^...]` then do not match. */
  byLines: boolean;
  /** Whether the text's start counts as that of a line; and its end. */
  startsLine: boolean;
  endsLine: boolean;
}

const MAX_REPEAT = 32767;
/** Nothing can interrupt the compiling of a pattern. */
const MAX_PATTERN_LENGTH = 1 << 18;
const CLASSES = new Map(
  Object.entries({
    alpha: 'A-Za-z',
    digit: '0-9',
    alnum: '0-9A-Za-z',
    upper: 'A-Z',
    lower: 'a-z',
    space: ' \\t-\\r',
    blank: ' \\t',
    punct: '!-\\/:-@\\[-`\\{-~',
    print: ' -~',
    graph: '!-~',
    cntrl: '\\x00-\\x1f\\x7f',
    xdigit: '0-9A-Fa-f',
  }),
);
const ESCAPED_SETS = new Map(Object.entries({ w: '\\w', W: '\\W', s: '[ \\t-\\r]', S: '[^ \\t-\\r]' }));
const ESCAPED_ANCHORS = new Map(
  Object.entries({ b: '\\b', B: '\\B', '<': '\\b(?=\\w)', '>': '\\b(?<=\\w)', '`': '^', "'": '$' }),
);
const SET_MEMBER = /\[:(\w+):\]|\[([.=])(.)\2\]|(?!\[[:.=])(.)/suy;

function literal(character: string): string {
  return `\\u{${(character.codePointAt(0) as number).toString(16)}}`;
}

function bad(problem: string): never {
  return fail('ERROR', `bad regular expression: ${problem}`);
}

/** The source of a JavaScript regular expression with the flags `su`, and its number of groups. */
export function translateRegex(pattern: string, dialect: Dialect): { source: string; groupCount: number } {
  if (pattern.length > MAX_PATTERN_LENGTH)
    fail('RANGE', `a regular expression cannot be longer than ${MAX_PATTERN_LENGTH}`);
  const translator = new Translator(pattern, dialect);
  return { source: translator.alternatives(0), groupCount: translator.groupCount };
}

class Translator {
  groupCount = 0;
  #offset = 0;

  constructor(
    readonly pattern: string,
    readonly dialect: Dialect,
  ) {}

  /** Translates up to the end of the pattern or of the group. */
  alternatives(depth: number): string {
    let source = '';
    for (let startsBranch = true; this.#offset < this.pattern.length && !(depth > 0 && this.#sees(')')); ) {
      if (this.#takes('|')) {
        source += '|';
        startsBranch = true;
        continue;
      }
      source += this.#anchor(startsBranch) ?? this.#repeated(this.#atom(depth));
      startsBranch = false;
    }
    return source;
  }

  /** In basic syntax every operator but `*` is written after a backslash. */
  #sees(operator: string, offset: number = this.#offset): boolean {
    return this.pattern.startsWith(this.dialect.basic && operator !== '*' ? `\\${operator}` : operator, offset);
  }

  #takes(operator: string): boolean {
    if (!this.#sees(operator)) return false;
    this.#offset = this.pattern.indexOf(operator, this.#offset) + 1;
    return true;
  }

  #anchor(startsBranch: boolean): string | undefined {
    const { basic, byLines, startsLine, endsLine } = this.dialect;
    const character = this.pattern[this.#offset];
    const next = this.#offset + 1;
    const endsBranch = next === this.pattern.length || this.#sees(')', next) || this.#sees('|', next);
    let anchor = character === '\\' ? ESCAPED_ANCHORS.get(this.pattern[next]) : undefined;
    if (anchor) this.#offset++;
    else if (character === '^' && (!basic || startsBranch))
      anchor = `(?:${startsLine ? '^' : '(?!)'}${byLines ? '|(?<=\\n)' : ''})`;
    else if (character === '$' && (!basic || endsBranch))
      anchor = `(?:${endsLine ? '$' : '(?!)'}${byLines ? '|(?=\\n)' : ''})`;
    if (anchor) this.#offset++;
    return anchor;
  }

  #atom(depth: number): string {
    if (this.#takes('(')) {
      this.groupCount++;
      const inside = this.alternatives(depth + 1);
      return this.#takes(')') ? `(${inside})` : bad("a '(' is never closed");
    }
    if (this.dialect.basic && this.#sees(')')) bad("a '\\)' closes nothing");
    const character = this.#character();
    if (!this.dialect.basic && '*+?{'.includes(character)) bad(`'${character}' has nothing to repeat`);
    if (character === '.') return this.dialect.byLines ? '[^\\n]' : '.';
    if (character === '[') return this.#set();
    if (character !== '\\') return literal(character);
    const escaped = this.#character();
    if (!/[1-9]/.test(escaped)) return ESCAPED_SETS.get(escaped) ?? literal(escaped);
    return Number(escaped) > this.groupCount ? bad(`\\${escaped} refers to no group`) : `\\${escaped}`;
  }

  #character(): string {
    const character = String.fromCodePoint(this.pattern.codePointAt(this.#offset) ?? bad('it ends with a backslash'));
    this.#offset += character.length;
    return character;
  }

  /** A second repetition repeats the first: `a+?` is not lazy. */
  #repeated(atom: string): string {
    let source = atom;
    for (let isFirst = true; ; isFirst = false) {
      const repetition = this.#takes('{') ? this.#bounds() : ['*', '+', '?'].find((operator) => this.#takes(operator));
      if (repetition === undefined) return source;
      source = (isFirst ? source : `(?:${source})`) + repetition;
    }
  }

  #bounds(): string {
    const [text, least, comma, most] = /^(\d*)(,?)(\d*)/.exec(this.pattern.slice(this.#offset)) as RegExpExecArray;
    this.#offset += text.length;
    const isSound =
      text !== '' &&
      Math.max(Number(least), Number(most)) <= MAX_REPEAT &&
      (most === '' || Number(least) <= Number(most));
    return isSound && this.#takes('}') ? `{${least || 0}${comma}${most}}` : bad('the bounds in {...} are not valid');
  }

  #set(): string {
    const negated = this.pattern[this.#offset] === '^';
    this.#offset += Number(negated);
    let members = '';
    while (members === '' || this.pattern[this.#offset] !== ']') {
      const first = this.#member();
      if (this.pattern[this.#offset] !== '-' || this.pattern[this.#offset + 1] === ']') {
        members += first.ranges ?? literal(first.character);
        continue;
      }
      this.#offset++;
      const last = this.#member();
      const [low, high] = [first, last].map(
        (member) => member.character.codePointAt(0) ?? bad('a class cannot be part of a range'),
      );
      members +=
        low > high ? bad('a range ends before it starts') : `${literal(first.character)}-${literal(last.character)}`;
    }
    this.#offset++;
    return negated ? `[^${members}${this.dialect.byLines ? '\\n' : ''}]` : `[${members}]`;
  }

  /** One character, or the ranges of a class. */
  #member(): { character: string; ranges?: string } {
    SET_MEMBER.lastIndex = this.#offset;
    const [text, className, , quoted, character] = SET_MEMBER.exec(this.pattern) ?? bad("a '[' is never closed");
    this.#offset += text.length;
    if (className === undefined) return { character: quoted ?? character };
    return { character: '', ranges: CLASSES.get(className) ?? bad(`there is no class [:${className}:]`) };
  }
}
