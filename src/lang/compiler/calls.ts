// Commands that call a function.

import { fail } from '../errors/index.js';
import {
  type Code,
  commandOf,
  type Frame,
  Func,
  functionOf,
  methodOf,
  Name,
  PROTOTYPE_KEY,
  type Runtime,
  type Site,
  type Value,
} from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import type { Context } from './context.js';
import {
  type Access,
  compileAccess,
  compileExpanded,
  compileHead,
  compileOperand,
  memberOf,
  namedMember,
  spread,
} from './operands.js';
import { splitWord } from './split-words.js';

/** Evaluates the arguments of a function call, in a scope of their own, into a new array. */
export function compileArguments(outer: Context, tokens: readonly Token[]): (frame: Frame) => Value[] {
  return outer.scoped('barrier', (context) => {
    const expands = tokens.map((token) => token.kind === 'expansion');
    const operands = tokens.map((token, index) => (expands[index] ? compileExpanded : compileOperand)(context, token));
    if (operands.length <= 3 && !expands.includes(true)) return listOf(operands);
    return (frame) => {
      const values: Value[] = [];
      for (let index = 0; index < operands.length; index++) {
        if (expands[index]) spread(frame, operands[index](frame), values);
        else values.push(operands[index](frame));
      }
      return values;
    };
  });
}

function listOf([first, second, third]: Code[]): (frame: Frame) => Value[] {
  if (third) return (frame) => [first(frame), second(frame), third(frame)];
  if (second) return (frame) => [first(frame), second(frame)];
  return first ? (frame) => [first(frame)] : () => [];
}

/** The parts of a command that finds out what to call only as it runs. They all return before the call is made. */
class Dispatch {
  private readonly command = new Name('__command');

  constructor(
    private readonly site: Site,
    private readonly written: string,
    /** A leading word is usually the name of a method, so it is not among the evaluated arguments. */
    private readonly word: Name | undefined,
  ) {}

  /** The `__command` of a value that is no function. */
  commandOf(frame: Frame, value: Value): Func {
    frame.site = this.site;
    return commandOf(frame.runtime, value, this.command, this.written);
  }

  /** What to call with `args`, which get the leading word unless it names that. */
  target(frame: Frame, func: Func, self: Value, args: Value[]): Func {
    frame.site = this.site;
    if (this.word === undefined) return func;
    if (func === frame.runtime.dispatcher) return methodOf(frame.runtime, self, this.word);
    args.unshift(this.word.text);
    return func;
  }
}

/** The kinds of token that can start a command. */
export const CALLABLE = new Set(['word', 'variable', 'path', 'call']);

/** A command that does not start with the name of a builtin. */
export function compileCall(context: Context, head: Token, tokens: readonly Token[]): Code {
  if (!CALLABLE.has(head.kind)) fail('NOT_FOUND', `a command cannot start with ${context.quote(head)}`);
  const access = head.kind === 'path' ? compileAccess(context, head) : undefined;
  const first = access?.holder ?? compileHead(context, head);
  // V8 never inlines a closure directly into another of the same literal, as a chain of calls would have it.
  const holder: Code = (access ? head.items[0] : head).kind === 'call' ? (frame) => first(frame) : first;
  const site = context.site();
  site.splitWord = splitWord(site.source, tokens);
  const text = context.identifier(tokens[0]);
  const word = text === undefined || text === PROTOTYPE_KEY ? undefined : new Name(text);
  const others = compileArguments(context, word ? tokens.slice(1) : tokens);
  const dispatch = new Dispatch(site, context.quote(head), word);
  const member = access && memberReader(access, site);
  return (frame) => {
    let self = holder(frame);
    let callee = member === undefined ? self : member(frame, self);
    if (!(callee instanceof Func)) {
      const inherited = functionOf(callee);
      if (inherited === undefined) self = callee;
      callee = inherited ?? dispatch.commandOf(frame, self);
    }
    const args = others(frame);
    return dispatch.target(frame, callee as Func, self, args).call(self, args, true);
  };
}

/** A command of one token, which is only read unless it `runs`. */
export function compileLoneHead(
  context: Context,
  head: Token,
  runs: (runtime: Runtime, value: Value) => boolean,
): Code {
  const site = context.site();
  const access = head.kind === 'path' ? compileAccess(context, head) : undefined;
  const holder = access?.holder ?? compileHead(context, head);
  const member = access && memberReader(access, site);
  const dispatch = new Dispatch(site, context.quote(head), undefined);
  return (frame) => {
    const self = holder(frame);
    const value = member ? member(frame, self) : self;
    frame.site = site;
    if (!runs(frame.runtime, value)) return value;
    const func = functionOf(value);
    return func ? func.call(self, [], true) : dispatch.commandOf(frame, value).call(value, [], true);
  };
}

function memberReader({ key, name }: Access, site: Site): (frame: Frame, holder: Value) => Value {
  if (name !== undefined) return (frame, holder) => namedMember(frame, holder, name, site);
  return (frame, holder) => memberOf(frame, holder, key(frame), site);
}
