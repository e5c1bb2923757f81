import { fail } from '../errors/index.js';
import { mapCharacters, TextBuilder } from '../limits/index.js';
import { identityOf } from './compare.js';
import { Exception } from './exceptions.js';
import { List } from './lists.js';
import { doubleText, isNumber, numberText } from './numbers.js';
import { getNamed, ownEntries, typeName } from './properties.js';
import type { Runtime } from './runtime.js';
import { plain } from './slots.js';
import { Buf, Double, describe, Func, Native, Obj, typeOf, type Value } from './values.js';

/** The text of a value, as `concat` makes it. */
export function toText(runtime: Runtime, value: Value): string {
  if (typeof value === 'string') return value;
  if ((typeof value !== 'object' && typeof value !== 'function') || value === null) return `${value}`;
  if (value instanceof Double) return doubleText(value.value);
  if (value instanceof Buf) return value.text();
  if (!(value instanceof Obj) || value instanceof Exception) fail('TYPE', `${describe(value)} has no text form`);
  const isOpaque = value instanceof Func || (value instanceof Native && !converterOf(runtime, value));
  return isOpaque ? addressText(runtime, value) : toJson(runtime, value, { style: 'text' });
}

/** The type name, `@`, and something that tells this value from others. */
export function addressText(runtime: Runtime, value: Value): string {
  const name = typeName(runtime, value);
  const address = value instanceof Obj ? identityOf(value) : 0;
  return `${typeof name === 'string' ? name : typeOf(value)}@0x${address.toString(16)}`;
}

function converterOf(runtime: Runtime, value: Value): Func | undefined {
  const converter = value instanceof Obj ? getNamed(runtime, value, 'to-jsonable') : undefined;
  return converter instanceof Func ? converter : undefined;
}

/** How to write JSON. */
export interface JsonOptions {
  /**
   * `data` reads back exactly. `text`, for `echo`, rounds doubles and leaves rare control characters alone.
   * `format`, for `%J`, rounds doubles and ignores `to-jsonable`. `display`, for the REPL, has a form for every value.
   */
  style: 'data' | 'text' | 'format' | 'display';
  indent?: string;
  /** Write a container inside itself as a string, instead of failing. */
  cycles?: boolean;
}

/** The JSON text of a value. */
export function toJson(runtime: Runtime, value: Value, options: JsonOptions): string {
  return new JsonWriter(runtime, options).write(value, '\n');
}

const NOT_ASCII = /[\x80-\uffff]/g;
const ESCAPED_IN_TEXT = /["\\\b\f\n\r\t]+/g;

function escapedInAscii(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

function escapedAsData(text: string): string {
  return escapedInAscii(text).replace(NOT_ASCII, unicodeEscape);
}

function escapedAsText(text: string): string {
  return text.replace(ESCAPED_IN_TEXT, escapedInAscii).replace(NOT_ASCII, unicodeEscape);
}

/** The shortest text that reads back as the same double. */
function exactDouble(value: number): string {
  if (!Number.isFinite(value)) fail('RANGE', `JSON cannot hold ${doubleText(value)}`);
  const text = Object.is(value, -0) ? '-0' : String(value);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

class JsonWriter {
  /** The containers being written, to notice one inside itself. */
  readonly #open = new Set<Obj>();

  constructor(
    readonly runtime: Runtime,
    readonly options: JsonOptions,
  ) {}

  /** `margin` is the line break and indent of the value's own level. */
  write(original: Value, margin: string): string {
    if (!(original instanceof Obj)) return this.#scalar(original);
    if (this.#open.has(original)) return this.#cycle(original);
    const value = this.#convert(original);
    if (!(value instanceof Obj)) return this.#scalar(value);
    if (this.#open.has(value)) return this.#cycle(value);
    if (value instanceof Buf) return value.bytes.capacity === 0 ? 'null' : this.#quote(value.text());
    if (value instanceof Func && this.options.style === 'display') return 'function';
    if (value instanceof Native && this.options.style === 'display') return addressText(this.runtime, value);
    if (value instanceof Native) fail('TYPE', `${addressText(this.runtime, value)} has no JSON form`);
    this.#open.add(original).add(value);
    const text = this.#container(value, margin);
    this.#open.delete(original);
    this.#open.delete(value);
    return text;
  }

  #scalar(value: Value): string {
    if (typeof value === 'string') return this.#quote(value);
    if (value instanceof Double && this.options.style === 'data') return exactDouble(value.value);
    return value === undefined ? 'null' : toText(this.runtime, value);
  }

  #quote(text: string): string {
    if (this.options.style === 'display') return JSON.stringify(text);
    const escaped = this.options.style === 'text' ? escapedAsText : escapedAsData;
    let length = 2;
    const inside = mapCharacters(text, (piece) => {
      const result = escaped(piece);
      length += result.length;
      this.runtime.checkTextLength(length);
      return result;
    });
    return `"${inside}"`;
  }

  #converter(value: Value): Func | undefined {
    return this.options.style === 'format' ? undefined : converterOf(this.runtime, value);
  }

  #convert(value: Obj): Value {
    const result = plain(this.#converter(value)?.call(value, [], false));
    const isUseless =
      result === undefined || result instanceof Func || result instanceof Buf || result instanceof Native;
    return isUseless ? value : result;
  }

  #cycle(value: Obj): string {
    if (!this.options.cycles) fail('CYCLES_DETECTED', `${describe(value)} contains itself`);
    return this.#quote(`<CYCLE:${addressText(this.runtime, value)}>`);
  }

  #container(container: Obj, margin: string): string {
    const { indent = '' } = this.options;
    const inner = margin + indent;
    const entries = container instanceof List ? undefined : ownEntries(container);
    const count = entries ? entries.length : (container as List).length;
    const spread = indent !== '' && count > 1;
    const separator = spread ? `,${inner}` : ', ';
    const members = new TextBuilder();
    for (let index = 0; index < count; index++) {
      this.runtime.step();
      const member = entries
        ? this.#property(entries[index][0], plain(entries[index][1]), inner)
        : this.write(plain((container as List).at(index)), inner);
      if (member !== '') members.add(members.length === 0 ? member : separator + member);
      this.runtime.checkTextLength(members.length);
    }
    let text = members.text();
    if (spread && text !== '') text = inner + text + margin;
    return this.runtime.sized(entries ? `{${text}}` : `[${text}]`);
  }

  /** Empty if the property is left out. */
  #property(key: Value, value: Value, margin: string): string {
    const hasNoJson =
      value === undefined ||
      value instanceof Func ||
      value instanceof Buf ||
      (value instanceof Native && !this.#converter(value));
    if (hasNoJson && (value === undefined || this.options.style !== 'display')) return '';
    if (typeof key !== 'string' && !isNumber(key)) return '';
    return `${this.#quote(typeof key === 'string' ? key : numberText(key))}: ${this.write(value, margin)}`;
  }
}
