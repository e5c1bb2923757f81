import { builtin } from '../../internal/runtime.js';
import { wrongType, wrongValue } from './argument-errors.js';
import { compileGlob } from './glob-patterns.js';

/** Whether events of this name are to be left out. */
export type Ignores = (name: string | Buffer) => unknown;

/** The option `ignore` of `watch`: a glob, a regular expression, a function, or an array of them. */
export function toIgnores(value: unknown): Ignores | undefined {
  if (value === undefined || value === null) return undefined;
  if (!Array.isArray(value)) return toRule(value, 'options.ignore');
  const rules = value.map((rule, index) => toRule(rule, `options.ignore[${index}]`));
  return (name) => rules.some((ignores) => ignores(name));
}

function toRule(rule: unknown, option: string): Ignores {
  if (typeof rule === 'function') return rule as Ignores;
  if (builtin('node:util').types.isRegExp(rule)) return (name) => String(name).search(rule) >= 0;
  if (typeof rule !== 'string')
    throw wrongType(option, 'one of type string or function or an instance of RegExp', rule);
  if (rule === '') throw wrongValue(option, 'must be a non-empty string', rule);
  const glob = compileGlob(rule, { matchBase: true });
  return (name) => glob.match(String(name));
}
