// The value of one token.

import { fail } from '../errors/index.js';
import { claim } from '../limits/index.js';
import {
  type Code,
  type Frame,
  getByName,
  getProperty,
  joined,
  List,
  Name,
  PROTOTYPE_KEY,
  parseNumber,
  plain,
  type Site,
  type Statement,
  settledValue,
  toText,
  type Value,
} from '../runtime/index.js';
import { isValueName, type Origin, resolveEscapes, type Token, type ValueName } from '../syntax/index.js';
import { compileBlock, compileCommand } from './commands.js';
import { type Context, constant, intern } from './context.js';
import { compileExpression } from './expressions.js';
import { asValue, withFlatResult } from './flat.js';
import { compileThis, compileVariable, compileWithValue } from './names.js';
import { runningImports } from './routines.js';

/** The value of a token that is a string whatever happens at run time. */
export function literalText(context: Context, token: Token): string | undefined {
  const { text } = context.unit.source;
  switch (token.kind) {
    case 'word':
      return isValueName(context.text(token)) ? undefined : context.text(token);
    case 'flag':
    case 'punctuation':
      return context.text(token);
    case 'quoted':
      return intern(resolveEscapes(text.slice(token.start + 1, token.end - 1)));
    case 'text':
      return resolveEscapes(context.text(token), true);
    case 'heredoc':
      return context.text(token.items[0]);
    case 'block':
      return text.slice(token.start + 1, token.end - 1);
    default:
      return undefined;
  }
}

/** Evaluates a token. */
export function compileOperand(context: Context, token: Token): Code {
  return context.deferring(() => {
    const text = literalText(context, token);
    if (text !== undefined) return constant(text);
    switch (token.kind) {
      case 'word':
      case 'variable':
        return compileName(context, token);
      case 'number':
        return constant(parseNumber(context.text(token)));
      case 'template':
        return compileConcatenation(context, token.items);
      case 'call':
        return compileValue(context, () => compileCommand(context, token.items, true, token.end - 1));
      case 'paren':
        return compileExpression(context, token.items);
      case 'path':
        return compileRead(context, token);
      case 'expansion':
        return fail('SYNTAX', "'@' works only in the arguments of a function, new, echo and array");
      default:
        return fail('SYNTAX', `${context.quote(token)} has no value`);
    }
  }, token);
}

/** Evaluates a token where a bare word reads a variable. */
export function compileHead(context: Context, token: Token): Code {
  if (token.kind === 'dots') return compileWithValue(context, token, token.end - token.start);
  return token.kind === 'word' ? compileName(context, token) : compileOperand(context, token);
}

/** Uses commands for their value. */
export function compileValue(context: Context, compile: () => Statement): Code {
  const jumpsBefore = context.unit.jumpCount;
  const statement = asValue(compile());
  if (context.unit.jumpCount === jumpsBefore) return statement as Code;
  context.unit.thrownJumpCount++;
  return withFlatResult((frame) => settledValue(frame, statement(frame)), statement, settledValue);
}

function compileName(context: Context, token: Token): Code {
  const name = intern(context.text(token).replace(/^\$/, ''));
  return isValueName(name) ? compileBuiltinValue(context, token, name) : compileVariable(context, token, name);
}

const CONSTANTS = { true: true, false: false, null: null, undefined };

const POSITIONS = {
  __LINE: ({ line }: Origin): string => `${line}`,
  __COLUMN: ({ column }: Origin): string => `${column}`,
  __FILE: ({ name }: Origin): string => name,
  __FILEDIR: ({ name }: Origin): string => {
    const cut = Math.max(name.lastIndexOf('/'), name.lastIndexOf('\\'));
    return cut < 0 ? '' : name.slice(0, Math.max(cut, 1));
  },
  __FLC: ({ name, line, column }: Origin): string => `${name}:${line},${column}`,
};

function compileBuiltinValue(context: Context, token: Token, name: ValueName): Code {
  switch (name) {
    case 'true':
    case 'false':
    case 'null':
    case 'undefined':
      return constant(CONSTANTS[name]);
    case 'this':
      return compileThis(context);
    case 'using':
      return runningImports;
    case 'whcl':
      return (frame) => frame.runtime.whcl;
    default:
      // A Script can be renamed and renumbered after it was compiled.
      return () => POSITIONS[name](context.unit.source.position(token.start));
  }
}

/** Joins the text of some tokens. */
export function compileConcatenation(context: Context, tokens: readonly Token[]): Code {
  const site = context.site();
  const parts = tokens.map((token) => compileOperand(context, token));
  const textOf = (frame: Frame, value: Value): string => {
    if (typeof value === 'string') return value;
    if (typeof value === 'number') return `${value}`;
    frame.site = site;
    return toText(frame.runtime, value);
  };
  const [first, second] = parts;
  return (frame) => {
    let text = first ? textOf(frame, first(frame)) : '';
    if (second) text = joined(text, textOf(frame, second(frame)));
    for (let index = 2; index < parts.length; index++) text = joined(text, textOf(frame, parts[index](frame)));
    frame.site = site;
    return frame.runtime.sized(text);
  };
}

/** A path, split before its last accessor. */
export interface Access {
  readonly holder: Code;
  readonly key: Code;
  /** The key, if it is a fixed string that names an ordinary property. */
  readonly name: Name | undefined;
}

/** Evaluates all of a path but its last step. */
export function compileAccess(context: Context, path: Token): Access {
  let access = compileAccessor(context, compileHead(context, path.items[0]), path.items[1]);
  for (let index = 2; index < path.items.length; index++) {
    access = compileAccessor(context, reading(context, path.items[index - 1], access), path.items[index]);
  }
  return access;
}

function compileAccessor(context: Context, holder: Code, accessor: Token): Access {
  let name: string | undefined;
  const key = context.deferring(() => {
    const inBrackets = accessor.kind === 'index';
    if (inBrackets && accessor.items.length > 1)
      fail('SYNTAX', 'a key is one token: write [(expression)] or [[command]]');
    const token = inBrackets ? accessor.items[0] : accessor;
    name = context.word(accessor) ?? literalText(context, token);
    return name === undefined ? compileOperand(context, token) : constant(name);
  }, accessor);
  return {
    holder,
    key,
    name: name === undefined || name === PROTOTYPE_KEY ? undefined : new Name(name),
  };
}

function compileRead(context: Context, path: Token): Code {
  return reading(context, path.items[path.items.length - 1], compileAccess(context, path));
}

function reading(context: Context, accessor: Token, { holder, key, name }: Access): Code {
  const site = context.site(accessor);
  if (name !== undefined) return (frame) => namedMember(frame, holder(frame), name, site);
  return (frame) => memberOf(frame, holder(frame), key(frame), site);
}

/** Reads a property whose name is fixed. */
export function namedMember(frame: Frame, value: Value, name: Name, site: Site): Value {
  frame.site = site;
  return getByName(frame.runtime, value, name);
}

/** Reads `value[key]`. */
export function memberOf(frame: Frame, value: Value, key: Value, site: Site): Value {
  if (typeof key === 'number' && value instanceof List) {
    const slot = value.at(key);
    if (typeof slot !== 'function') return slot;
  }
  frame.site = site;
  return getProperty(frame.runtime, value, key);
}

/** Evaluates what follows `@`. */
export function compileExpanded(context: Context, expansion: Token): Code {
  const [operand] = expansion.items;
  if (operand.kind === 'block')
    return context.scoped('barrier', (inner) => compileValue(inner, () => compileBlock(inner, operand)));
  return context.identifier(operand) ? compileHead(context, operand) : compileOperand(context, operand);
}

/** Adds the elements of an array or tuple, or any other value itself. */
export function spread(frame: Frame, value: Value, values: Value[]): void {
  if (!(value instanceof List)) {
    values.push(value);
    return;
  }
  frame.runtime.checkLength(values.length + value.length);
  claim(8 * value.length);
  for (let index = 0; index < value.length; index++) values.push(plain(value.at(index)));
}
