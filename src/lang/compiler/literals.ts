// array and object.

import { fail } from '../errors/index.js';
import { type Code, Obj, type Statement, setProperty, tableOf, type Value, variablesOf } from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import { compileBlock } from './commands.js';
import { type Context, checkCount, constant, type Invocation, pairsOf, withoutNewlines } from './context.js';
import { compileExpanded, compileOperand, spread } from './operands.js';

/** Evaluates a token in value position, where groups are nested literals. */
function compileEntry(context: Context, token: Token): Code {
  if (token.kind === 'block') return context.deferring(() => compileObject(context, withoutNewlines(token)), token);
  return token.kind === 'paren' ? compileArray(context, token.items) : compileOperand(context, token);
}

function compileArray(outer: Context, tokens: readonly Token[]): Code {
  const site = outer.site();
  return outer.scoped('plain', (context) => {
    const entries = tokens.map((token) =>
      (token.kind === 'expansion' ? compileExpanded : compileEntry)(context, token),
    );
    return (frame) => {
      const values: Value[] = [];
      for (let index = 0; index < entries.length; index++) {
        const value = entries[index](frame);
        frame.site = site;
        spread(frame, value, values);
      }
      return frame.runtime.array(values);
    };
  });
}

/** `array` */
export function arrayCommand(context: Context, { args }: Invocation): Statement {
  if (args[0]?.kind !== 'paren') return compileArray(context, args);
  if (args.length > 1) fail('SYNTAX', `unexpected ${context.quote(args[1])} after array (...)`);
  return compileArray(context, args[0].items);
}

function compileKey(context: Context, token: Token): Code {
  const isBarePath = token.kind === 'path' && token.items[0].kind === 'word';
  if (isBarePath || token.kind === 'heredoc' || token.kind === 'flag' || token.kind === 'punctuation') {
    fail('TYPE', `${context.quote(token)} cannot be a key; quote it, or start it with $`);
  }
  return token.kind === 'word' ? constant(context.text(token)) : compileOperand(context, token);
}

/** Makes an object from keys and values. */
export function compileObject(outer: Context, tokens: readonly Token[]): Code {
  return outer.scoped('plain', (context) => {
    const pairs = pairsOf(context, tokens).map(([key, value]) => ({
      site: context.site(key),
      key: context.deferring(() => compileKey(context, key), key),
      value: compileEntry(context, value),
    }));
    return (frame) => {
      const object = new Obj(frame.runtime.prototypes.Object);
      for (let index = 0; index < pairs.length; index++) {
        const key = pairs[index].key(frame);
        const value = pairs[index].value(frame);
        frame.site = pairs[index].site;
        setProperty(frame.runtime, object, key, value);
      }
      return object;
    };
  });
}

/** Runs a block and makes an object of its variables. */
export function compileScopeObject(outer: Context, block: Token): Statement {
  return outer.scoped('plain', (context) => {
    const body = compileBlock(context, block);
    return (frame) => {
      const result = body(frame);
      if (typeof result === 'symbol') return result;
      const object = variablesOf(frame, context.scope);
      object.prototype = frame.runtime.prototypes.Object;
      return object;
    };
  });
}

function compileThisObject(outer: Context, block: Token): Statement {
  return outer.scoped('plain', (context) => {
    context.reserve('this');
    const body = compileBlock(context, block);
    return (frame) => {
      const object = tableOf({ frame, scope: context.scope });
      object.define('this', object).prototype = frame.runtime.prototypes.Object;
      try {
        const result = body(frame);
        return typeof result === 'symbol' ? result : object;
      } finally {
        object.properties?.delete('this');
      }
    };
  });
}

/** `object` */
export function objectCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-scope', '-this']);
  const isOneBlock = args.length === 1 && args[0].kind === 'block';
  if (flags.size === 0) return compileObject(context, isOneBlock ? withoutNewlines(args[0]) : args);
  checkCount(args, 1, 1, 'object -scope|-this {CODE}');
  if (!isOneBlock) fail('MISUSE', `expected a {block}, not ${context.quote(args[0])}`);
  return (flags.has('-this') ? compileThisObject : compileScopeObject)(context, args[0]);
}
