import { type Arr, Double, Obj, parseNumber, type Runtime, type Value } from '../runtime/index.js';

/** The words that stand for a value of their own. */
export const WORD_VALUES = new Map<string, Value>([true, false, null, undefined].map((value) => [`${value}`, value]));

function flagValue(text: string): Value {
  if (WORD_VALUES.has(text)) return WORD_VALUES.get(text);
  if (/^[+-]?\d+\.\d+$/.test(text)) return new Double(Number(text));
  // An integer beyond 64 bits stays text, rather than becoming another number.
  if (/^[+-]?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return parseNumber(text);
  return /^(["']).*\1$/s.test(text) ? text.slice(1, -1) : text;
}

/** `whcl.ARGV` */
export function argvOf(runtime: Runtime, words: readonly string[]): Arr {
  const flags = new Obj(undefined);
  for (const word of words) {
    const [, sign, key, value] = /^(\+|-+)([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (key) flags.define(key, value === undefined ? sign !== '+' : flagValue(value));
  }
  const nonFlags = runtime.array(words.filter((word) => !/^[-+]/.test(word)));
  return runtime
    .array([...words])
    .define('flags', flags)
    .define('nonFlags', nonFlags);
}
