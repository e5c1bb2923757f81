// proc and new.

import { fail } from '../errors/index.js';
import {
  type Code,
  construct,
  declareVariable,
  type Frame,
  land,
  type Obj,
  RETURN,
  type Signal,
  type Statement,
  type Value,
} from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import { compileArguments } from './calls.js';
import { compileBlock } from './commands.js';
import { type Context, checkCount, type Invocation, withoutNewlines } from './context.js';
import { compileObject, compileScopeObject } from './literals.js';
import { compileDeclaration, type Declare } from './names.js';
import { compileHead, compileOperand, compileValue } from './operands.js';
import { type Definition, ScriptFunc } from './routines.js';
import { splitWord } from './split-words.js';

const PROC_USAGE = 'proc [NAME] {PARAMETERS} {BODY} [using {IMPORTS}]';

/** Evaluates `using [-scope] {...}`. */
function compileImports(context: Context, clause: readonly Token[]): Code {
  const block = clause[clause.length - 1];
  const words = clause
    .slice(0, -1)
    .map((token) => context.text(token))
    .join(' ');
  if (block.kind !== 'block' || !/^-?using( -scope)?$/.test(words))
    fail('SYNTAX', `unexpected ${context.quote(clause[0])}; expected: ${PROC_USAGE}`);
  if (clause.length === 2) return compileObject(context, withoutNewlines(block));
  return compileValue(context, () => compileScopeObject(context, block));
}

function declareGlobally(context: Context, name: string): Declare {
  const site = context.site();
  return (frame, slot) => {
    const { globalFrame } = frame.runtime;
    frame.site = site;
    declareVariable(globalFrame, globalFrame.site.scope, name, slot);
  };
}

/** `proc` */
export function procCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-local', '-global', '-anon', '-xsym']);
  checkCount(invocation.args, 2, Infinity, PROC_USAGE);
  const name = context.identifier(args[0]);
  const [parameters, body, ...clause] = name === undefined ? args : args.slice(1);
  if (parameters?.kind !== 'block' || body?.kind !== 'block') {
    const isReserved = name === undefined && args[0]?.kind === 'word';
    fail('SYNTAX', isReserved ? `${context.quote(args[0])} is a builtin name` : `expected: ${PROC_USAGE}`);
  }
  const declares = !flags.has('-anon') && (flags.has('-local') || !invocation.nested);
  if (flags.has('-global') && !declares) fail('SYNTAX', 'an anonymous function cannot be -global');
  if (declares && name === undefined) fail('SYNTAX', 'cannot declare a function without a name; use -anon');
  const imports = clause.length > 0 ? compileImports(context, clause) : undefined;
  const definition: Definition = {
    source: context.unit.source,
    tokens: invocation.args,
    name,
    parameters,
    body,
    seesCaller: flags.has('-xsym'),
    declaresImports: clause[0]?.kind !== 'flag',
    routine: undefined,
  };
  let declare: Declare | undefined;
  if (declares && name !== undefined) {
    declare = flags.has('-global') ? declareGlobally(context, name) : compileDeclaration(context, args[0], name);
  }
  return (frame) => {
    const func = new ScriptFunc(frame.runtime, definition, imports?.(frame) as Obj | undefined);
    declare?.(frame, func);
    return func;
  };
}

/** Runs the `-post` block with `this` set. `return` ends only the block. */
function compilePostBlock(outer: Context, block: Token): (frame: Frame, instance: Value) => Value | Signal {
  const context = outer.inScope();
  const index = context.reserve('this');
  const body = compileBlock(context, block);
  return (frame: Frame, instance: Value): Value | Signal => {
    frame.enter(context.scope);
    frame.slots[index] = instance;
    let result: Value | Signal;
    try {
      result = body(frame);
    } catch (thrown) {
      result = land(frame, thrown);
    }
    return typeof result === 'symbol' && result !== RETURN ? result : instance;
  };
}

/** `new` */
export function newCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-post'], 'SYNTAX');
  checkCount(args, 1, Infinity, 'new [-post] CLASS ARGUMENTS...');
  const site = context.site();
  const [head, ...rest] = args;
  const block = flags.has('-post') && rest.at(-1)?.kind === 'block' ? rest.pop() : undefined;
  const model = (context.identifier(head) ? compileHead : compileOperand)(context, head);
  site.splitWord = splitWord(site.source, rest);
  const values = compileArguments(context, rest);
  const post = block && compilePostBlock(context, block);
  return (frame) => {
    const modelValue = model(frame);
    const argumentValues = values(frame);
    frame.site = site;
    const instance = construct(frame.runtime, modelValue, argumentValues);
    return post ? post(frame, instance) : instance;
  };
}
