import { fail } from '../errors/index.js';
import { spend } from '../limits/index.js';
import type { Code, Signal, Statement, Value } from '../runtime/index.js';
import { isCommandName, type Token } from '../syntax/index.js';
import { compileBuiltin } from './builtins.js';
import { compileCall } from './calls.js';
import type { Context } from './context.js';
import { constant } from './context.js';
import { inTurn, withFlatForm } from './flat.js';
import { Warmer } from './hot.js';
import { compileOperand, compileValue } from './operands.js';

/** Bounds a chain of tails, which needs no brackets. */
const MAX_COMMAND_DEPTH = 512;

function compileStatement(context: Context, tokens: readonly Token[], end: number): Statement {
  return compileCommand(context, tokens, false, end);
}

/** The commands among `tokens`, whose text ends at `end`. */
export function compileCommands(
  context: Context,
  tokens: readonly Token[],
  end: number,
  compile = compileStatement,
): Statement[] {
  const statements: Statement[] = [];
  for (let first = 0, index = 0; index <= tokens.length; index++) {
    if (index < tokens.length && tokens[index].kind !== 'newline' && tokens[index].kind !== 'semicolon') continue;
    if (index > first) statements.push(compile(context, tokens.slice(first, index), tokens[index]?.start ?? end));
    first = index + 1;
  }
  return statements;
}

/** The commands of a `{...}` token. */
export function compileBody(context: Context, block: Token): Statement[] {
  if (block.kind !== 'block') fail('SYNTAX', `expected a {block}, not ${context.quote(block)}`);
  return compileCommands(context, block.items, block.end - 1);
}

/** Runs statements until one jumps, and gives the last result. */
export function sequence(statements: readonly Statement[]): Statement {
  if (statements.length <= 1) return statements[0] ?? constant(undefined);
  return withFlatForm(directSequence([...statements]), statements, () => inTurn(statements));
}

function directSequence(statements: Statement[]): Statement {
  const [first, second] = statements;
  if (statements.length === 2) {
    return (frame) => {
      const result = first(frame);
      return typeof result === 'symbol' ? result : second(frame);
    };
  }
  const warmer = new Warmer([statements]);
  return (frame) => {
    warmer.count();
    let result: Value | Signal;
    for (let index = 0; index < statements.length && typeof result !== 'symbol'; index++) {
      result = statements[index](frame);
    }
    return result;
  };
}

/** Runs a `{...}` token in the current scope. */
export function compileBlock(context: Context, block: Token): Statement {
  return sequence(compileBody(context, block));
}

/** One command. */
export function compileCommand(outer: Context, tokens: readonly Token[], nested: boolean, end: number): Statement {
  spend(8 * tokens.length);
  const [head, ...args] = tokens;
  const context = outer.inCommand(head);
  const name = context.word(head);
  return context.deferring(() =>
    isCommandName(name) ? compileBuiltin(context, { name, args, nested, end }) : compileCall(context, head, args),
  );
}

/** One token, or a builtin command that takes the rest. `code` is the error for more tokens. */
export function compileTail(context: Context, tokens: readonly Token[], end: number, code: 'MISUSE' | 'SYNTAX'): Code {
  if (isCommandName(context.word(tokens[0]))) {
    if (context.depth >= MAX_COMMAND_DEPTH) fail('RANGE', `commands nest more than ${MAX_COMMAND_DEPTH} deep`);
    return compileValue(context, () => compileCommand(context, tokens, true, end));
  }
  if (tokens.length > 1) fail(code, `unexpected ${context.quote(tokens[1])}; to use a function's result, write [...]`);
  return tokens.length === 0 ? constant(undefined) : compileOperand(context, tokens[0]);
}
