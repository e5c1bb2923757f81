import { programFor, Script } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import {
  defineMethods,
  expectCount,
  type Methods,
  namespace,
  optionalInteger,
  optionalString,
  stringArgument,
  takeFlags,
  wrongThis,
} from '../methods/index.js';
import {
  type Arr,
  functionOf,
  hiddenSlot,
  Native,
  NativeFunc,
  type Obj,
  type Runtime,
  toText,
  type Value,
} from '../runtime/index.js';
import { translateRegex } from './regex-syntax.js';

const MAX_GROUPS = 9;

class Regex extends Native {
  destroyed = false;
  readonly #variants = new Map<string, { expression: RegExp; groupCount: number }>();

  constructor(
    prototype: Obj,
    readonly pattern: string,
    readonly flags: string,
  ) {
    super(prototype);
    this.#variant('');
    this.define('pattern', pattern).define('flags', flags);
  }

  /** The first match, given the flags of the call. */
  exec(text: string, matchFlags: string): RegExpExecArray | null {
    const { expression, groupCount } = this.#variant(matchFlags);
    if (groupCount > MAX_GROUPS && !this.flags.includes('s'))
      fail('RANGE', `a regex cannot capture more than ${MAX_GROUPS} groups`);
    return expression.exec(text);
  }

  #variant(matchFlags: string): { expression: RegExp; groupCount: number } {
    const known = this.#variants.get(matchFlags);
    if (known) return known;
    const { source, groupCount } = translateRegex(this.pattern, {
      basic: this.flags.lastIndexOf('B') > this.flags.lastIndexOf('e'),
      byLines: this.flags.includes('n'),
      startsLine: !matchFlags.includes('b'),
      endsLine: !matchFlags.includes('e'),
    });
    const variant = { expression: new RegExp(source, this.flags.includes('i') ? 'sui' : 'su'), groupCount };
    this.#variants.set(matchFlags, variant);
    return variant;
  }
}

function flagsArgument(value: Value, known: string): string {
  const flags = value === undefined ? '' : stringArgument(value, 'the flags');
  for (const flag of flags)
    if (!known.includes(flag)) fail('RANGE', `'${flag}' is not a flag here; they are ${[...known].join(' ')}`);
  return flags;
}

function thisRegex(self: Value): Regex {
  if (!(self instanceof Regex)) wrongThis('a regex', self);
  return self.destroyed ? fail('TYPE', 'the regex has been destroyed') : self;
}

function capturing(self: Value): Regex {
  const regex = thisRegex(self);
  return regex.flags.includes('s') ? fail('MISUSE', "a regex with the flag 's' does not say what it matched") : regex;
}

function groupsOf(runtime: Runtime, match: RegExpExecArray): Arr {
  return runtime.array(Array.from(match, (group) => group ?? ''));
}

/** The arguments `[count] [flags]`, either of which may be left out. */
function countAndFlags(args: Value[], fallback: number, known: string): [number, string] {
  const hasCount = optionalString(args[0]) === undefined;
  return [hasCount ? optionalInteger(args[0], fallback) : fallback, flagsArgument(args[Number(hasCount)], known)];
}

/** Yields each match, in the text that the one before it left. */
function* matchesOf(runtime: Runtime, regex: Regex, text: string, flags: string): Generator<RegExpExecArray> {
  for (let rest = text, match = regex.exec(rest, flags); match; match = rest === '' ? null : regex.exec(rest, flags)) {
    if (match[0] === '') fail('MISUSE', 'the regex matched no characters, so it would match there forever');
    runtime.step();
    yield match;
    rest = rest.slice(match.index + match[0].length);
  }
}

/** What to do with each match: call a function, run code, or else take the value as it is. */
function actionFor(runtime: Runtime, regex: Regex, action: Value, flags: string): (match: RegExpExecArray) => Value {
  const func = functionOf(action);
  if (func) return (match) => func.call(regex, [match[0]], false);
  if (!(action instanceof Script) && !flags.includes('E')) return () => action;
  const program =
    action instanceof Script
      ? action.program
      : programFor(runtime, stringArgument(action, 'the code'), 'regex callback');
  const hasVariable = action instanceof Script || /[$_]/.test(flags);
  return (match) => program.runTransparently(runtime, hasVariable ? [['_', groupsOf(runtime, match)]] : []);
}

function split(self: Value, args: Value[], runtime: Runtime): Value {
  const regex = capturing(self);
  const [limit, flags] = countAndFlags(args.slice(1), -1, 'be');
  const pieces: string[] = [];
  for (
    let rest: string | undefined = stringArgument(args[0], 'the text');
    rest !== undefined && pieces.length !== limit;
  ) {
    const match = regex.exec(rest, flags);
    // An empty match at the start takes one character, so that the text gets shorter.
    const end: number = match?.index || (match?.[0] === '' ? ([...rest.slice(0, 2)][0]?.length ?? 0) : 0);
    runtime.checkLength(pieces.push(match ? rest.slice(0, end) : rest));
    rest = match && (match[0] !== '' || end < rest.length) ? rest.slice(end + match[0].length) : undefined;
  }
  return runtime.array(pieces);
}

function replace(self: Value, args: Value[], runtime: Runtime): string {
  const regex = capturing(self);
  expectCount(args, 2, Infinity, 'replace TEXT NEW [MAX] [FLAGS]');
  const [limit, flags] = countAndFlags(args.slice(2), 0, 'beE$_');
  const action = actionFor(runtime, regex, args[1], flags);
  let rest = stringArgument(args[0], 'the text');
  let result = '';
  let count = 0;
  for (const match of matchesOf(runtime, regex, rest, flags)) {
    result = runtime.sized(result + rest.slice(0, match.index) + toText(runtime, action(match)));
    rest = rest.slice(match.index + match[0].length);
    if (++count === limit) break;
  }
  return runtime.sized(result + rest);
}

const METHODS: Methods = {
  destroy(self) {
    thisRegex(self).destroyed = true;
    return undefined;
  },
  test: (self, [text, flags]) =>
    thisRegex(self).exec(stringArgument(text, 'the text'), flagsArgument(flags, 'be')) !== null,
  exec(self, [text, flags], runtime) {
    const regex = thisRegex(self);
    const match = regex.exec(stringArgument(text, 'the text'), flagsArgument(flags, 'be'));
    return match !== null && (regex.flags.includes('s') || groupsOf(runtime, match));
  },
  'match-all'(self, args, runtime) {
    const [captures, [text, flags]] = takeFlags(args, ['-capture']);
    const matches = matchesOf(runtime, capturing(self), stringArgument(text, 'the text'), flagsArgument(flags, 'be'));
    const found = Array.from(matches, (match) => (captures.size > 0 ? groupsOf(runtime, match) : match[0]));
    return found.length > 0 && runtime.array(found);
  },
  split,
  replace,
  'each-match'(self, [text, callback, given], runtime) {
    const regex = capturing(self);
    const flags = flagsArgument(given, 'beE$_');
    const action = actionFor(runtime, regex, callback, 'E$');
    for (const match of matchesOf(runtime, regex, stringArgument(text, 'the text'), flags)) action(match);
    return undefined;
  },
};

/** `whcl.regex-posix` */
export function regexApi({ runtime }: Host): Obj {
  const prototype = namespace(runtime, METHODS).define('__typename', hiddenSlot('regex-posix'));
  const compile = new NativeFunc(
    runtime,
    (_, [pattern, flags]) =>
      new Regex(prototype, stringArgument(pattern, 'the pattern'), flagsArgument(flags, 'inBes')),
  );
  return defineMethods(runtime, compile, { compile: compile.method })
    .define('flavor', 'posix')
    .define('instance-prototype', prototype);
}
