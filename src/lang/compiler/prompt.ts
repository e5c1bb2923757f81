// What is typed at a prompt may also be a bare value or an expression, where a script would need `expr`.
import {
  type Code,
  type Frame,
  functionOf,
  getNamed,
  type Runtime,
  type Statement,
  type Value,
} from '../runtime/index.js';
import { isCommandName, type Token } from '../syntax/index.js';
import { CALLABLE, compileLoneHead } from './calls.js';
import { compileCommand } from './commands.js';
import type { Context } from './context.js';
import { compileExpression, isBinaryOperator } from './expressions.js';
import { compileHead } from './operands.js';

/** Whether a command that starts with this value does something without the name of a method. */
function isCommand(runtime: Runtime, value: Value): boolean {
  if (functionOf(value)) return true;
  const command =
    value === undefined || value === null || typeof value === 'boolean'
      ? undefined
      : getNamed(runtime, value, '__command');
  return command !== undefined && command !== runtime.dispatcher;
}

function holdsCall({ kind, items }: Token): boolean {
  return kind === 'call' || items.some(holdsCall);
}

/** In an expression a bare word is a string, which nobody who types `x + 1` means. */
function withVariables(token: Token): Token {
  if (token.kind === 'word') return { ...token, kind: 'variable' };
  return token.kind === 'paren' ? { ...token, items: token.items.map(withVariables) } : token;
}

function expressionOf(context: Context, tokens: readonly Token[]): Code {
  return context.deferring(() => compileExpression(context, tokens.map(withVariables)));
}

/** One command at the prompt. What a script could run means the same here. */
export function compilePromptCommand(outer: Context, tokens: readonly Token[], end: number): Statement {
  const [head, ...args] = tokens;
  const context = outer.inCommand(head);
  if (isCommandName(context.word(head))) return compileCommand(outer, tokens, false, end);
  if (!CALLABLE.has(head.kind)) return expressionOf(context, tokens);
  if (args.length === 0) return context.deferring(() => compileLoneHead(context, head, isCommand));
  const command = compileCommand(outer, tokens, false, end);
  if (args.length === 1 || args[0].kind !== 'punctuation' || !isBinaryOperator(context.text(args[0]))) return command;
  const expression = expressionOf(context, tokens);
  // To ask what such a head gives would run it twice.
  if (holdsCall(head)) return head.kind === 'call' ? expression : command;
  const first = compileHead(context, head);
  return (frame: Frame) => (isCommand(frame.runtime, first(frame)) ? command(frame) : expression(frame));
}
