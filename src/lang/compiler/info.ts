// info, pragma and __debug.

import { fail } from '../errors/index.js';
import {
  type Code,
  findVariable,
  isContainer,
  isInteger,
  isLocal,
  isNumber,
  isNumericText,
  isTruthy,
  List,
  lineage,
  type Obj,
  parseNumber,
  prototypeOf,
  type Runtime,
  type Statement,
  typeName,
  typeOf,
  type Value,
} from '../runtime/index.js';
import { compileBlock } from './commands.js';
import { type Context, checkCount, constant, type Invocation } from './context.js';
import { findThis } from './names.js';
import { compileOperand } from './operands.js';

type Query = (value: Value, runtime: Runtime) => Value;

const isIteratingList = (value: Value): boolean => value instanceof List && value.iterators > 0;
const isIteratingProperties = (value: Value): boolean => isContainer(value) && value.visitors > 0;
const mayIterateList = (value: Value): boolean => value instanceof List && !value.sorting;

const QUERIES = new Map<string | undefined, Query>([
  ['is-list', (value) => value instanceof List],
  ['is-number', (value) => isNumber(value) || typeof value === 'boolean'],
  ['is-numeric', (value) => isNumber(value) || typeof value === 'boolean' || isNumericText(value)],
  ['is-container', isContainer],
  ['has-prototype', (value, runtime) => prototypeOf(runtime, value) !== undefined],
  ['is-iterating-list', isIteratingList],
  ['is-iterating-props', isIteratingProperties],
  ['is-iterating', (value) => isIteratingList(value) || isIteratingProperties(value)],
  ['may-iterate-props', isContainer],
  ['may-iterate-list', mayIterateList],
  ['may-iterate', (value) => mayIterateList(value) || isContainer(value)],
  ['type-name', (value, runtime) => typeName(runtime, value)],
  ['ref-count', () => 0],
]);
for (const type of ['bool', 'double', 'integer', 'string', 'tuple', 'unique']) {
  QUERIES.set(`is-${type}`, (value) => typeOf(value) === type);
}
for (const type of ['array', 'buffer', 'exception', 'function', 'native', 'object', 'hash']) {
  QUERIES.set(`is-${type}`, (value) => typeOf(value) === type);
  QUERIES.set(`has-${type}`, (value, runtime) => lineage(runtime, value).some((link) => typeOf(link) === type));
}

const UNSUPPORTED_QUERIES = new Set<string | undefined>(['is-derefable', 'can-new', 'is-enum', 'has-enum']);

/** `info` */
export function infoCommand(context: Context, { args }: Invocation): Statement {
  const word = context.word(args[0]);
  const { scope } = context;
  if (UNSUPPORTED_QUERIES.has(word)) fail('UNSUPPORTED', `info ${word} is not supported`);
  checkCount(args, word === 'is-newing' ? 1 : 2, 2, 'info QUERY VALUE');
  if (word === 'is-newing') return (frame) => frame.runtime.newing.includes(findThis(frame, scope) as Obj);
  if (word === 'is-local' || word === 'is-declared') {
    const name =
      context.identifier(args[1]) ?? fail('TYPE', `expected a name without $, not ${context.quote(args[1])}`);
    if (word === 'is-local') return (frame) => isLocal(frame, scope, name);
    return (frame) => findVariable(frame, scope, name) !== undefined;
  }
  const query = QUERIES.get(word) ?? fail('MISUSE', `info has no query ${context.quote(args[0])}`);
  const value = compileOperand(context, args[1]);
  return (frame) => query(value(frame), frame.runtime);
}

function debugPragma(value: Code | undefined): Code {
  return (frame) => {
    if (value) frame.runtime.debug = isTruthy(value(frame));
    return frame.runtime.debug;
  };
}

function tracePragma(bits: Value): Code {
  return ({ runtime }) => {
    if (bits !== undefined) runtime.traceBits = isInteger(bits) && bits > 0 ? Number(BigInt(bits) & 3n) : 0;
    return runtime.traceBits;
  };
}

/** `pragma` */
export function pragmaCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'pragma NAME [VALUE]');
  const [first, argument] = args;
  switch (context.word(first)) {
    case '__debug':
      checkCount(args, 1, 2, 'pragma __debug [VALUE]');
      return debugPragma(argument && compileOperand(context, argument));
    case 'trace-assert':
      checkCount(args, 1, 2, 'pragma trace-assert [BITS]');
      return tracePragma(argument && (argument.kind === 'number' ? parseNumber(context.text(argument)) : 0));
    case 'vacuum':
    case 'memory-metrics':
    case 'dump-tokens':
      return constant(undefined);
    default:
      return fail('NOT_FOUND', `there is no pragma ${context.quote(first)}`);
  }
}

/** `__debug` */
export function debugCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 1, 1, '__debug {CODE}');
  const body = context.scoped('plain', (inner) => compileBlock(inner, args[0]));
  return (frame) => {
    const result = frame.runtime.debug ? body(frame) : undefined;
    return typeof result === 'symbol' ? result : undefined;
  };
}
