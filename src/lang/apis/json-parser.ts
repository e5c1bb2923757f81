import { type CodeName, fail } from '../errors/index.js';
import { spend } from '../limits/index.js';
import { Double, fromBigInt, Obj, type Runtime, type Value } from '../runtime/index.js';
import { Source } from '../syntax/index.js';

const MAX_DEPTH = 1000;
const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
const PLAIN_TEXT = /[ !#-[\]-\uffff]*/y;
const UNICODE_ESCAPE = /\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})|\\u(?!d[89a-f])([\da-f]{4})/iy;
const ESCAPES = new Map(
  Object.entries({ '"': '"', '\\': '\\', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }),
);
const KEYWORDS = new Map([true, false, null].map((value) => [`${value}`[0], value]));

/** The object or array in strict JSON. `name` says in errors where the text came from. */
export function parseJson(runtime: Runtime, text: string, name: string): Value {
  if (text.length < 2 && Buffer.byteLength(text) < 2) fail('RANGE', `${name} is too short to hold an object or array`);
  return new JsonParser(runtime, text, name).document();
}

class JsonParser {
  #offset = 0;

  constructor(
    readonly runtime: Runtime,
    readonly text: string,
    readonly name: string,
  ) {}

  document(): Value {
    const first = this.#peek();
    if (first !== '{' && first !== '[')
      this.#refuse('JSON_INVALID_CHAR', `expected an object or array, not ${this.#found()}`);
    const value = this.#value(1);
    if (this.#peek() !== undefined)
      this.#refuse('JSON_INVALID_CHAR', `unexpected ${this.#found()} after the end of the value`);
    return value;
  }

  #refuse(code: CodeName, problem: string): never {
    const { line, column } = new Source(this.text, this.name).position(this.#offset);
    return fail(code, `${this.name}, line ${line}, column ${column}: ${problem}`);
  }

  /** Refuses what comes next. Where the text ends instead, a container is open. */
  #expected(wanted: string, code: CodeName): never {
    const ended = this.#offset >= this.text.length;
    return this.#refuse(ended ? 'JSON_UNBALANCED_COLLECTION' : code, `expected ${wanted}, not ${this.#found()}`);
  }

  #found(): string {
    const code = this.text.codePointAt(this.#offset);
    if (code === undefined) return 'the end of the text';
    return code > 0x20 && code < 0x7f
      ? `'${this.text[this.#offset]}'`
      : `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
  }

  /** The next character after any blanks. */
  #peek(): string | undefined {
    for (; ; this.#offset++, spend()) {
      const character = this.text[this.#offset];
      if (character !== ' ' && character !== '\n' && character !== '\r' && character !== '\t') return character;
    }
  }

  #value(depth: number): Value {
    spend(2);
    const first = this.#peek() ?? '';
    if (first === '"') return this.#string();
    if (first === '-' || (first >= '0' && first <= '9')) return this.#number();
    if (first !== '{' && first !== '[') return this.#keyword(first);
    if (depth > MAX_DEPTH) this.#refuse('JSON_NESTING_DEPTH_REACHED', `values nest more than ${MAX_DEPTH} deep`);
    this.#offset++;
    const closer = first === '{' ? '}' : ']';
    const object = first === '{' ? new Obj(this.runtime.prototypes.Object) : undefined;
    const items: Value[] = [];
    for (let more = !this.#closes(closer); more; more = this.#continues(closer)) {
      if (object) object.define(this.#key(), this.#value(depth + 1));
      else this.runtime.checkLength(items.push(this.#value(depth + 1)));
    }
    return object ?? this.runtime.array(items);
  }

  #closes(closer: string): boolean {
    const next = this.#peek();
    if (next !== '}' && next !== ']') return false;
    if (next !== closer) this.#expected(`'${closer}'`, 'JSON_UNBALANCED_COLLECTION');
    this.#offset++;
    return true;
  }

  #continues(closer: string): boolean {
    if (this.#closes(closer)) return false;
    if (this.#peek() !== ',') this.#expected(`',' or '${closer}'`, 'JSON_INVALID_CHAR');
    this.#offset++;
    return true;
  }

  #key(): string {
    if (this.#peek() !== '"') this.#expected('a key in double quotes', 'JSON_EXPECTED_KEY');
    const key = this.#string();
    if (this.#peek() !== ':') this.#expected("':' after the key", 'JSON_EXPECTED_COLON');
    this.#offset++;
    return key;
  }

  #keyword(first: string): Value {
    const value = KEYWORDS.get(first);
    if (value === undefined) this.#expected('a value', 'JSON_INVALID_CHAR');
    for (const letter of `${value}`) {
      if (this.text[this.#offset] !== letter) this.#expected(`the rest of '${value}'`, 'JSON_INVALID_KEYWORD');
      this.#offset++;
    }
    return value;
  }

  #number(): Value {
    NUMBER.lastIndex = this.#offset;
    const [digits, fraction, exponent] = NUMBER.exec(this.text) ?? [''];
    if (/[\d.eE+-]/.test(this.text.charAt(this.#offset + digits.length)))
      this.#refuse('JSON_INVALID_NUMBER', 'this is not a valid number');
    this.#offset += digits.length;
    if (fraction || exponent || digits.length > 20) return new Double(Number(digits));
    if (digits.length < 16) return Number(digits) + 0;
    const exact = BigInt(digits);
    return BigInt.asIntN(64, exact) === exact ? fromBigInt(exact) : new Double(Number(digits));
  }

  #string(): string {
    let value = '';
    for (this.#offset++; ; value += this.#escape()) {
      PLAIN_TEXT.lastIndex = this.#offset;
      PLAIN_TEXT.test(this.text);
      value += this.text.slice(this.#offset, PLAIN_TEXT.lastIndex);
      this.#offset = PLAIN_TEXT.lastIndex;
      if (this.text[this.#offset] !== '\\') break;
    }
    if (this.text[this.#offset] !== '"') this.#expected('more of the string or its closing quote', 'JSON_INVALID_CHAR');
    this.#offset++;
    return value;
  }

  #escape(): string {
    spend();
    if (this.text[this.#offset + 1] !== 'u') {
      this.#offset++;
      const character =
        ESCAPES.get(this.text[this.#offset]) ??
        this.#expected('an escape after the backslash', 'JSON_INVALID_ESCAPE_SEQUENCE');
      this.#offset++;
      return character;
    }
    UNICODE_ESCAPE.lastIndex = this.#offset;
    const match = UNICODE_ESCAPE.exec(this.text);
    if (!match)
      this.#refuse('JSON_INVALID_UNICODE_SEQUENCE', '\\u needs four hex digits, and a surrogate needs its partner');
    this.#offset += match[0].length;
    return String.fromCharCode(
      ...(match[3] ? [match[3]] : [match[1], match[2]]).map((hex) => Number.parseInt(hex, 16)),
    );
  }
}
