import { fail } from '../errors/index.js';
import type { Statement } from '../runtime/index.js';
import type { CommandName } from '../syntax/index.js';
import { aliasCommand, declCommand, incrCommand, setCommand, unsetCommand } from './assignments.js';
import { type Builtin, type Context, checkCount, type Invocation } from './context.js';
import { assertCommand, catchCommand, exceptionCommand, exitCommand, throwCommand } from './errors.js';
import { compileExpression } from './expressions.js';
import { breakCommand, evalCommand, ifCommand, returnCommand, withCommand } from './flow.js';
import { foreachCommand } from './foreach.js';
import { newCommand, procCommand } from './functions.js';
import { debugCommand, infoCommand, pragmaCommand } from './info.js';
import { arrayCommand, objectCommand } from './literals.js';
import { doCommand, forCommand, whileCommand } from './loops.js';
import { concatCommand, echoCommand } from './printing.js';

function exprCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'expr EXPRESSION');
  return compileExpression(context, args);
}

const BUILTINS: Record<CommandName, Builtin> = {
  affirm: assertCommand,
  alias: aliasCommand,
  array: arrayCommand,
  assert: assertCommand,
  break: breakCommand,
  catch: catchCommand,
  concat: concatCommand,
  const: declCommand,
  continue: breakCommand,
  __debug: debugCommand,
  decl: declCommand,
  decr: incrCommand,
  define: () => fail('UNSUPPORTED', "'define' is a reserved word"),
  do: doCommand,
  echo: echoCommand,
  eval: evalCommand,
  exception: exceptionCommand,
  exit: exitCommand,
  expr: exprCommand,
  for: forCommand,
  foreach: foreachCommand,
  if: ifCommand,
  incr: incrCommand,
  info: infoCommand,
  new: newCommand,
  object: objectCommand,
  pragma: pragmaCommand,
  proc: procCommand,
  return: returnCommand,
  set: setCommand,
  throw: throwCommand,
  unset: unsetCommand,
  while: whileCommand,
  with: withCommand,
};

/** Compiles one use of a builtin command. */
export function compileBuiltin(context: Context, invocation: Invocation): Statement {
  return BUILTINS[invocation.name](context, invocation);
}
