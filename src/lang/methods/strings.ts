import { type Bindings, programFor } from '../compiler/index.js';
import { findText, spend, TextBuilder } from '../limits/index.js';
import {
  Buf,
  byteLengthOf,
  byteOfText,
  characterAt,
  characterAtOffset,
  characterCount,
  isAscii,
  isContainer,
  isTruthy,
  joined,
  offsetOfCharacter,
  ownEntries,
  Pieces,
  partOf,
  plain,
  type Runtime,
  tailFrom,
  toText,
  type Value,
  widthAt,
} from '../runtime/index.js';
import {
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

const LONG_TEXT = 1 << 16;
const BLANKS = ' \t\n\r\v\f';

function thisString(self: Value): string {
  return optionalString(self) ?? wrongThis('a string', self);
}

/** `this`, or for a copied function its first argument. */
function subject(self: Value, args: Value[]): string {
  return typeof self === 'string' ? self : stringArgument(args[0], 'the text');
}

/** The index of a place that counts from the end if it is negative. Only then is the whole text measured. */
function indexIn(text: string, from: number): number {
  return from < 0 ? Math.max(0, characterCount(text) + from) : from;
}

/** `substr from [count]` */
function substring(text: string, args: Value[]): string {
  const start = indexIn(text, coercedArgument(args[0], 'the start'));
  const count = optionalInteger(args[1], -1);
  const tail = tailFrom(text, start);
  if (tail !== undefined) return count < 0 ? tail : tail.slice(0, offsetOfCharacter(tail, count));
  const end = count < 0 ? text.length : offsetOfCharacter(text, start + count);
  return partOf(text, offsetOfCharacter(text, start), end, (whole) =>
    Math.min(whole - start, count < 0 ? whole : count),
  );
}

/** For the few characters to the next separator, a loop is faster than a call of `indexOf`. */
function nextSeparator(text: string, separator: string, start: number): number {
  const near = separator.length === 1 ? Math.min(text.length, start + 16) : start;
  const code = separator.charCodeAt(0);
  for (let offset = start; offset < near; offset++) if (text.charCodeAt(offset) === code) return offset;
  return near === text.length ? -1 : findText(text, separator, near);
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
    let end = separator === '' ? start + widthAt(text, start) : nextSeparator(text, separator, start);
    if (end < 0) end = text.length;
    pieces[count++] = text.slice(start, end);
    runtime.checkLength(count);
    if (count > 64) spend();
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
  const result = new TextBuilder();
  let start = 0;
  for (let count = 0; limit <= 0 || count < limit; count++) {
    const found = findText(text, needle, start);
    if (found < 0) break;
    result.add(text.slice(start, found) + replacement);
    runtime.checkTextLength(result.length);
    start = found + needle.length;
  }
  return runtime.sized(result.text() + text.slice(start));
}

function trim(self: Value, args: Value[]): string {
  const [flags, rest] = takeFlags(args, ['-left', '-right']);
  const text = subject(self, rest);
  let start = 0;
  let end = text.length;
  if (flags.has('-left') || flags.size === 0) for (; start < end && BLANKS.includes(text[start]); start++) spend();
  if (flags.has('-right') || flags.size === 0) for (; start < end && BLANKS.includes(text[end - 1]); end--) spend();
  return partOf(text, start, end);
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
  'byte-at': (self, [offset]) => byteOfText(thisString(self), sizeArgument(offset, 'the offset')),
  substr: (self, args) => substring(thisString(self), args),
  'index-of'(self, args) {
    const text = thisString(self);
    const needle = stringArgument(args[0], 'what to find');
    const start = indexIn(text, optionalInteger(args[1], 0));
    const found = needle === '' ? -1 : findText(text, needle, offsetOfCharacter(text, start));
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
      (text, value) => runtime.sized(joined(text, toText(runtime, value))),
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
