import { programFor, Script } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { spend, TextBuilder } from '../limits/index.js';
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
  widthAt,
} from '../runtime/index.js';
import { type Cost, costOf } from './regex-cost.js';
import { translateRegex } from './regex-syntax.js';

const MAX_GROUPS = 9;

/** A search whose worst case fits in the script's time, at this slow rate, needs no watchdog. */
const STEPS_PER_MS = 1e5;
/** Nothing interrupts the engine while it compiles a pattern, which it does at about this speed. */
const [PATTERN_UNITS_PER_MS, LEAST_TIMED_PATTERN] = [64, 8192];
const MAX_BATCH = 4096;

interface Variant {
  readonly expression: RegExp;
  readonly groupCount: number;
  cost?: Cost;
}

class Regex extends Native {
  destroyed = false;
  readonly #variants = new Map<string, Variant>();

  constructor(
    readonly runtime: Runtime,
    prototype: Obj,
    readonly pattern: string,
    readonly flags: string,
  ) {
    super(prototype);
    const longest = Math.max(LEAST_TIMED_PATTERN, Math.floor(PATTERN_UNITS_PER_MS * runtime.budget.timeoutMs));
    if (pattern.length > longest) fail('RANGE', `in the time of this script, a regex cannot be longer than ${longest}`);
    this.#variant('');
    this.define('pattern', pattern).define('flags', flags);
  }

  /** The first match, given the flags of the call. */
  exec(text: string, matchFlags: string): RegExpExecArray | null {
    return this.search(text, matchFlags, (expression) => expression.exec(text));
  }

  /** Runs `work`, which searches `text` or parts of it and changes nothing, within the time of the script. */
  search<Result>(text: string, matchFlags: string, work: (expression: RegExp) => Result): Result {
    const variant = this.#variant(matchFlags);
    const { expression, groupCount } = variant;
    if (groupCount > MAX_GROUPS && !this.flags.includes('s'))
      fail('RANGE', `a regex cannot capture more than ${MAX_GROUPS} groups`);
    const { budget } = this.runtime;
    if (budget.timeoutMs === Infinity) return work(expression);
    variant.cost ??= costOf(expression);
    const mostSteps = variant.cost.factor * (text.length + 1) ** variant.cost.degree;
    return mostSteps <= STEPS_PER_MS * budget.timeoutMs
      ? work(expression)
      : budget.abandonAtDeadline(() => work(expression));
  }

  #variant(matchFlags: string): Variant {
    const [startsLine, endsLine] = [!matchFlags.includes('b'), !matchFlags.includes('e')];
    const key = matchFlags === '' ? '' : `${startsLine} ${endsLine}`;
    const known = this.#variants.get(key);
    if (known) return known;
    const { source, groupCount } = translateRegex(this.pattern, {
      basic: this.flags.lastIndexOf('B') > this.flags.lastIndexOf('e'),
      byLines: this.flags.includes('n'),
      startsLine,
      endsLine,
    });
    const variant = { expression: new RegExp(source, this.flags.includes('i') ? 'sui' : 'su'), groupCount };
    this.#variants.set(key, variant);
    return variant;
  }
}

function flagsArgument(value: Value, known: string): string {
  if (value === undefined) return '';
  const flags = stringArgument(value, 'the flags');
  const flag = new RegExp(`[^${known}]`, 'u').exec(flags)?.[0];
  if (flag) fail('RANGE', `'${flag}' is not a flag here; they are ${[...known].join(' ')}`);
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

/**
 * Yields up to `limit` matches, each in the text that `restAfter` leaves of the one before. They are found in batches,
 * since a watchdog may have to be started for each.
 */
function* successiveMatches(
  regex: Regex,
  text: string,
  flags: string,
  limit: number,
  restAfter: (match: RegExpExecArray) => string | undefined,
): Generator<RegExpExecArray> {
  let rest: string | undefined = text;
  for (let left = limit, size = 16; rest !== undefined && left > 0; size = Math.min(2 * size, MAX_BATCH)) {
    const batch: RegExpExecArray[] = [];
    regex.runtime.budget.check();
    regex.search(rest, flags, (expression) => {
      while (rest !== undefined && batch.length < Math.min(size, left)) {
        const match = expression.exec(rest);
        if (match) batch.push(match);
        rest = match ? restAfter(match) : undefined;
      }
    });
    left -= batch.length;
    yield* batch;
  }
}

/** Yields each match, in the text that the one before it left. */
function* matchesOf(regex: Regex, text: string, flags: string, limit = Infinity): Generator<RegExpExecArray> {
  const restAfter = ({ 0: found, index, input }: RegExpExecArray): string | undefined =>
    (found && input.slice(index + found.length)) || undefined;
  for (const match of successiveMatches(regex, text, flags, limit, restAfter)) {
    if (match[0] === '') fail('MISUSE', 'the regex matched no characters, so it would match there forever');
    regex.runtime.step();
    yield match;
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

/** Where the piece before a separator ends. An empty one at the start takes a character, so that the text shrinks. */
function pieceEnd({ 0: found, index, input }: RegExpExecArray): number {
  return index === 0 && found === '' && input !== '' ? widthAt(input, 0) : index;
}

function restAfterSeparator(match: RegExpExecArray): string | undefined {
  const end = pieceEnd(match);
  return match[0] !== '' || end < match.input.length ? match.input.slice(end + match[0].length) : undefined;
}

function split(self: Value, args: Value[], runtime: Runtime): Value {
  const regex = capturing(self);
  const [count, flags] = countAndFlags(args.slice(1), -1, 'be');
  const limit = count < 0 ? Infinity : count;
  const pieces: string[] = [];
  let rest: string | undefined = stringArgument(args[0], 'the text');
  for (const match of successiveMatches(regex, rest, flags, limit, restAfterSeparator)) {
    spend();
    runtime.checkLength(pieces.push(match.input.slice(0, pieceEnd(match))));
    rest = restAfterSeparator(match);
  }
  if (rest !== undefined && pieces.length < limit) pieces.push(rest);
  return runtime.array(pieces);
}

function replace(self: Value, args: Value[], runtime: Runtime): string {
  const regex = capturing(self);
  expectCount(args, 2, Infinity, 'replace TEXT NEW [MAX] [FLAGS]');
  const [limit, flags] = countAndFlags(args.slice(2), 0, 'beE$_');
  const action = actionFor(runtime, regex, args[1], flags);
  let rest = stringArgument(args[0], 'the text');
  const result = new TextBuilder();
  for (const match of matchesOf(regex, rest, flags, limit > 0 ? limit : Infinity)) {
    result.add(rest.slice(0, match.index) + toText(runtime, action(match)));
    runtime.checkTextLength(result.length);
    rest = rest.slice(match.index + match[0].length);
  }
  return runtime.sized(result.text() + rest);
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
    const matches = matchesOf(capturing(self), stringArgument(text, 'the text'), flagsArgument(flags, 'be'));
    const found: Value[] = [];
    for (const match of matches)
      runtime.checkLength(found.push(captures.size > 0 ? groupsOf(runtime, match) : match[0]));
    return found.length > 0 && runtime.array(found);
  },
  split,
  replace,
  'each-match'(self, [text, callback, given], runtime) {
    const regex = capturing(self);
    const flags = flagsArgument(given, 'beE$_');
    const action = actionFor(runtime, regex, callback, 'E$');
    for (const match of matchesOf(regex, stringArgument(text, 'the text'), flags)) action(match);
    return undefined;
  },
};

/** `whcl.regex-posix` */
export function regexApi({ runtime }: Host): Obj {
  const prototype = namespace(runtime, METHODS).define('__typename', hiddenSlot('regex-posix'));
  const compile = new NativeFunc(
    runtime,
    (_, [pattern, flags]) =>
      new Regex(runtime, prototype, stringArgument(pattern, 'the pattern'), flagsArgument(flags, 'inBes')),
  );
  return defineMethods(runtime, compile, { compile: compile.method })
    .define('flavor', 'posix')
    .define('instance-prototype', prototype);
}
