import { type Bindings, programFor } from '../compiler/index.js';
import {
  Buf,
  cachedForRecentStrings,
  characterAt,
  characterAtOffset,
  characterCount,
  isAscii,
  isContainer,
  isTruthy,
  offsetOfCharacter,
  ownEntries,
  Pieces,
  plain,
  type Runtime,
  toText,
  type Value,
} from '../runtime/index.js';
import {
  clipRange,
  coercedArgument,
  expectCount,
  type Methods,
  optionalInteger,
  optionalString,
  sizeArgument,
  stringArgument,
  takeFlags,
  wrongThis,
} from './arguments.js';
import { compareMethod, formatText, toJsonMethod, toStringMethod } from './common.js';
import { globMethod } from './glob.js';
import { toLower, toUpper } from './letter-case.js';

const utf8Of = cachedForRecentStrings((text: string): Buffer => Buffer.from(text));
const byteLengthOf = cachedForRecentStrings((text: string): number => Buffer.byteLength(text));
const LONG_TEXT = 1 << 16;
const BLANKS = ' \t\n\r\v\f';

function thisString(self: Value): string {
  return optionalString(self) ?? wrongThis('a string', self);
}

/** `this`, or for a copied function its first argument. */
function subject(self: Value, args: Value[]): string {
  return typeof self === 'string' ? self : stringArgument(args[0], 'the text');
}

/** `substr from [count]` */
export function substring(text: string, [from, count]: Value[]): string {
  const [start, end] = clipRange(characterCount(text), coercedArgument(from, 'the start'), optionalInteger(count, -1));
  return text.slice(offsetOfCharacter(text, start), offsetOfCharacter(text, end));
}

/** For the few characters to the next separator, a loop is faster than a call of `indexOf`. */
function nextSeparator(text: string, separator: string, start: number): number {
  const near = separator.length === 1 ? Math.min(text.length, start + 16) : start;
  const code = separator.charCodeAt(0);
  for (let offset = start; offset < near; offset++) if (text.charCodeAt(offset) === code) return offset;
  return near === text.length ? -1 : text.indexOf(separator, near);
}

function split(self: Value, args: Value[], runtime: Runtime): Value {
  const text = thisString(self);
  const separator = stringArgument(args[0], 'the separator');
  const limit = optionalInteger(args[1], 0);
  if (text.length > LONG_TEXT && limit <= 0 && separator !== '') {
    const pieces = new Pieces(text, separator);
    runtime.checkLength(pieces.count);
    return runtime.array([]).assignCompact(pieces, pieces.count);
  }
  // A literal has room for a few pieces. An empty one would grow by a call, and to 17.
  const pieces = ['', '', '', ''];
  let count = 0;
  for (let start = 0; start < text.length + separator.length && (limit <= 0 || count < limit); ) {
    let end =
      separator === ''
        ? start + ((text.codePointAt(start) as number) > 0xffff ? 2 : 1)
        : nextSeparator(text, separator, start);
    if (end < 0) end = text.length;
    pieces[count++] = text.slice(start, end);
    runtime.checkLength(count);
    start = end + separator.length;
  }
  while (pieces.length > count) pieces.pop();
  return runtime.array(pieces);
}

/** Replaces the first `limit` matches of a needle that is not empty, or all of them unless `limit` is above 0. */
export function replaceText(
  runtime: Runtime,
  text: string,
  needle: string,
  replacement: string,
  limit: number,
): string {
  let result = '';
  let start = 0;
  for (let count = 0; limit <= 0 || count < limit; count++) {
    const found = text.indexOf(needle, start);
    if (found < 0) break;
    result = runtime.sized(result + text.slice(start, found) + replacement);
    start = found + needle.length;
  }
  return runtime.sized(result + text.slice(start));
}

function trim(self: Value, args: Value[]): string {
  const [flags, rest] = takeFlags(args, ['-left', '-right']);
  const text = subject(self, rest);
  let start = 0;
  let end = text.length;
  if (flags.has('-left') || flags.size === 0) while (start < end && BLANKS.includes(text[start])) start++;
  if (flags.has('-right') || flags.size === 0) while (start < end && BLANKS.includes(text[end - 1])) end--;
  return text.slice(start, end);
}

/** `eval-contents [name] [variables]`, given a way to get the source for a name. */
export function evalContents(
  runtime: Runtime,
  args: Value[],
  defaultName: string,
  source: (name: string) => string,
): Value {
  const name = args.slice(0, 2).find((value) => typeof value === 'string') ?? defaultName;
  const variables = args.slice(0, 2).find((value) => isContainer(value) && !(value instanceof Buf));
  const entries = isContainer(variables) ? ownEntries(variables) : [];
  const bindings: Bindings = entries.flatMap(([key, slot]) =>
    typeof key === 'string' ? [[key, plain(slot)] as const] : [],
  );
  return programFor(runtime, source(name), name).runIsolated(runtime, bindings);
}

/** The methods of `whcl.prototypes.String`. */
export const stringMethods: Methods = {
  length: (self, args) => characterCount(subject(self, args)),
  'length-bytes': (self, args) => byteLengthOf(subject(self, args)),
  'is-ascii': (self, args) => isAscii(subject(self, args)),
  'to-upper': (self, args) => toUpper(subject(self, args)),
  'to-lower': (self, args) => toLower(subject(self, args)),
  'char-at'(self, [index, asInteger]) {
    const character = characterAt(thisString(self), sizeArgument(index, 'the index'));
    return isTruthy(asInteger) ? character?.codePointAt(0) : character;
  },
  'byte-at': (self, [offset]) => utf8Of(thisString(self))[sizeArgument(offset, 'the offset')],
  substr: (self, args) => substring(thisString(self), args),
  'index-of'(self, args) {
    const text = thisString(self);
    const needle = stringArgument(args[0], 'what to find');
    const [start] = clipRange(characterCount(text), optionalInteger(args[1], 0), 0);
    const found = needle === '' ? -1 : text.indexOf(needle, offsetOfCharacter(text, start));
    return found < 0 ? -1 : characterAtOffset(text, found);
  },
  split,
  replace(self, args, runtime) {
    const text = thisString(self);
    const needle = stringArgument(args[0], 'what to replace');
    const replacement = stringArgument(args[1], 'the replacement');
    return needle === '' ? text : replaceText(runtime, text, needle, replacement, optionalInteger(args[2], 0));
  },
  trim,
  concat(self, args, runtime) {
    expectCount(args, 1, Infinity, 'concat VALUE...');
    return args.reduce<string>(
      (text, value) => runtime.sized(text + toText(runtime, value)),
      typeof self === 'string' ? self : '',
    );
  },
  compare: compareMethod,
  'apply-format': (self, args, runtime) => formatText(runtime, thisString(self), args),
  'to-string': toStringMethod,
  'to-json': toJsonMethod,
  'glob-matches': globMethod(true),
  'matches-glob': globMethod(false),
  'eval-contents': (self, args, runtime) => evalContents(runtime, args, 'string', () => thisString(self)),
};
