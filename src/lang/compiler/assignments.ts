// decl, const, set, incr, decr, unset and alias.

import { fail } from '../errors/index.js';
import {
  type AliasTarget,
  Arr,
  add,
  assignVariable,
  type Code,
  createAlias,
  describe,
  EMPTY,
  type Frame,
  Func,
  getProperty,
  isInteger,
  locateVariable,
  type Obj,
  plain,
  type Statement,
  setProperty,
  slotIn,
  subtract,
  type Table,
  tableOf,
  unsetProperty,
  unsetVariable,
  type Value,
  writablePosition,
} from '../runtime/index.js';
import { isValueName, type Token } from '../syntax/index.js';
import { compileTail, sequence } from './commands.js';
import { type Context, checkCount, constant, type Invocation, pairsOf, withoutNewlines } from './context.js';
import { withFlatResult } from './flat.js';
import { compileAssignment, compileConstDeclaration, compileDeclaration } from './names.js';
import { compileAccess, compileOperand, literalText } from './operands.js';

/** The largest index of an empty array slot that an alias can refer to. */
const MAX_ALIASED_INDEX = 61438;

/** Runs `compile` on each name and value of a block. Gives undefined. */
function compilePairs(context: Context, block: Token, compile: (target: Token, value: () => Code) => Code): Statement {
  const steps = pairsOf(context, withoutNewlines(block)).map(([target, value]) =>
    context.deferring(() => compile(target, () => compileOperand(context, value)), target),
  );
  return sequence([...steps, constant(undefined)]);
}

function declaration(
  context: Context,
  target: Token,
  code: 'MISUSE' | 'TYPE',
  makesConst: boolean,
  compileValue: () => Code,
): Code {
  if (isValueName(context.word(target))) fail('ALREADY_EXISTS', `${context.quote(target)} is a builtin value`);
  const name = context.identifier(target) ?? fail(code, `${context.quote(target)} cannot be the name of a variable`);
  const value = compileValue();
  const declare = (makesConst ? compileConstDeclaration : compileDeclaration)(context, target, name);
  const direct: Code = (frame) => {
    const result = value(frame);
    declare(frame, result);
    return result;
  };
  return withFlatResult(direct, value, (frame, result) => {
    declare(frame, result as Value);
    return result;
  });
}

/** `decl` and `const` */
export function declCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-const']);
  const makesConst = flags.size > 0 || invocation.name === 'const';
  checkCount(args, makesConst ? 2 : 1, Infinity, makesConst ? 'const NAME VALUE' : 'decl NAME [VALUE]');
  const [target, ...rest] = args;
  if (target.kind === 'block' && rest.length === 0) {
    return compilePairs(context, target, (name, value) => declaration(context, name, 'TYPE', false, value));
  }
  return declaration(context, target, 'MISUSE', makesConst, () => compileTail(context, rest, invocation.end, 'SYNTAX'));
}

/** Evaluates a path's container and key, then the value, and stores it. */
export function compileStore(context: Context, path: Token, compileValue: () => Code, makeConst = false): Code {
  const site = context.site(path);
  const { holder, key, name } = compileAccess(context, path);
  const value = compileValue();
  if (name !== undefined && !makeConst) {
    return (frame) => {
      const target = holder(frame);
      const result = value(frame);
      const position = writablePosition(target, name);
      if (position >= 0) ((target as Obj).properties as Table).slots[position] = result;
      else {
        frame.site = site;
        setProperty(frame.runtime, target, name.text, result);
      }
      return result;
    };
  }
  return (frame) => {
    const target = holder(frame);
    const index = key(frame);
    const result = value(frame);
    if (typeof index === 'number' && target instanceof Arr && target.trySet(frame.runtime, index, result))
      return result;
    frame.site = site;
    setProperty(frame.runtime, target, index, result, makeConst);
    return result;
  };
}

function assignment(context: Context, target: Token, code: 'SYNTAX' | 'TYPE', compileValue: () => Code): Code {
  if (target.kind === 'path') return compileStore(context, target, compileValue);
  const name = target.kind === 'quoted' ? literalText(context, target) : context.identifier(target);
  if (name === undefined || name === 'this')
    fail(code, `cannot assign to ${context.quote(target)}; expected a name without $, or a path`);
  return compileAssignment(context, target, name, compileValue);
}

/** `set` */
export function setCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-const']);
  const [target, ...rest] = args;
  if (target?.kind === 'block' && rest.length === 0 && flags.size === 0) {
    return compilePairs(context, target, (name, value) => assignment(context, name, 'TYPE', value));
  }
  checkCount(args, 2, Infinity, 'set TARGET VALUE');
  const compileValue = (): Code => compileTail(context, rest, invocation.end, 'SYNTAX');
  if (flags.size === 0) return assignment(context, target, 'SYNTAX', compileValue);
  if (target.kind !== 'path') fail('SYNTAX', 'set -const needs a path; use const to declare a variable');
  return compileStore(context, target, compileValue, true);
}

function variableName(context: Context, target: Token, code: 'TYPE' | 'MISUSE'): string {
  return context.identifier(target) ?? fail(code, `expected a name without $, or a path, not ${context.quote(target)}`);
}

/** `incr` and `decr` */
export function incrCommand(context: Context, { name: command, args }: Invocation): Statement {
  checkCount(args, 1, 2, `${command} TARGET [AMOUNT]`);
  const [target] = args;
  const site = context.site(target);
  const apply = command === 'incr' ? add : subtract;
  const amount = args.length === 2 ? compileOperand(context, args[1]) : constant(1);
  if (target.kind === 'path') {
    const { holder, key, name } = compileAccess(context, target);
    const byKey = (frame: Frame, container: Value, step: Value): Value => {
      const property = key(frame);
      frame.site = site;
      const result = apply(getProperty(frame.runtime, container, property), step);
      setProperty(frame.runtime, container, property, result);
      return result;
    };
    return (frame) => {
      const step = amount(frame);
      const container = holder(frame);
      const position = name === undefined ? -1 : writablePosition(container, name);
      if (position < 0) return byKey(frame, container, step);
      const { slots } = (container as Obj).properties as Table;
      const result = apply(slots[position] as Value, step);
      slots[position] = result;
      return result;
    };
  }
  const name = variableName(context, target, 'TYPE');
  const index = context.resolve(name);
  const byName = (frame: Frame, step: Value): Value => {
    frame.site = site;
    const place = locateVariable(frame, site.scope, name);
    const result = apply(plain(slotIn(place.frame, place.scope, name)), step);
    assignVariable(place, name, result);
    return result;
  };
  if (index === undefined) return (frame) => byName(frame, amount(frame));
  return (frame) => {
    const step = amount(frame);
    const old = frame.slots[index];
    if (typeof old === 'function') return byName(frame, step);
    const result = apply(old, step);
    frame.slots[index] = result;
    return result;
  };
}

function removal(context: Context, target: Token): Code {
  const site = context.site(target);
  if (target.kind !== 'path') {
    const name = variableName(context, target, 'TYPE');
    return (frame) => {
      frame.site = site;
      unsetVariable(frame, site.scope, name);
    };
  }
  const { holder, key } = compileAccess(context, target);
  return (frame) => {
    const container = holder(frame);
    const property = key(frame);
    frame.site = site;
    unsetProperty(container, property);
  };
}

/** `unset` */
export function unsetCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'unset TARGET...');
  return sequence(args.map((target) => context.deferring(() => removal(context, target), target)));
}

function aliasTarget(context: Context, target: Token): (frame: Frame) => AliasTarget {
  const site = context.site(target);
  if (target.kind !== 'path') {
    const name = variableName(context, target, 'MISUSE');
    return (frame) => {
      frame.site = site;
      return { container: tableOf(locateVariable(frame, site.scope, name)), key: name, isVariable: true };
    };
  }
  const access = compileAccess(context, target);
  return (frame) => {
    const container = access.holder(frame);
    const key = access.key(frame);
    frame.site = site;
    if (container === undefined || container === null || typeof container === 'boolean') {
      fail('TYPE', `cannot refer to the property ${describe(key)} of ${container}`);
    }
    const isEmptySlot = container instanceof Arr && isInteger(key) && container.at(Number(key)) === EMPTY;
    if (isEmptySlot && (key < 0 || key > MAX_ALIASED_INDEX)) fail('RANGE', `${key} is not a realistic array index`);
    return { container, key, isVariable: false };
  };
}

/** `alias` */
export function aliasCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-ro', '-weak']);
  checkCount(args, 1, Infinity, 'alias [-ro] TARGET [FUNCTION]');
  const site = context.site();
  const target = aliasTarget(context, args[0]);
  const interceptor = compileTail(context, args.slice(1), invocation.end, 'MISUSE');
  return (frame) => {
    const place = target(frame);
    const func = interceptor(frame);
    frame.site = site;
    if (args.length > 1 && !(func instanceof Func))
      fail('TYPE', `an interceptor must be a function, not ${describe(func)}`);
    return createAlias(frame.runtime, place, flags.has('-ro'), func as Func | undefined);
  };
}
