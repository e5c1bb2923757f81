import type { CommandName } from '../syntax/index.js';

/** What `help` shows. */
export const OVERVIEW = `A line is a command and its arguments, or a value or an expression to show.

  decl n 1                      make a variable; set n 2 changes it, and $n reads it
  echo "text" $n ($n + 1)       print; (...) computes
  echo [whcl.fs.list "/"]       [...] calls. Always quote paths
  "a,b".split ","               call a method
  foreach x [array 1 2] {...}   also if, while, for, proc and catch

  help NAME                     the form of a command, or the members of a value: help for, help whcl.fs
  Tab                           complete a name, or a path
  exit, quit or Ctrl-D          end
`;

/** The form of each builtin command. */
export const USAGES: Record<CommandName, string> = {
  affirm: 'affirm EXPRESSION',
  alias: 'alias [-ro] TARGET [FUNCTION]',
  array: 'array VALUES...',
  assert: 'assert EXPRESSION',
  break: 'break [VALUE]',
  catch: 'catch [-noscope] [TARGET] {BODY}',
  concat: 'concat VALUES...',
  const: 'const NAME VALUE',
  continue: 'continue',
  __debug: '__debug {CODE}',
  decl: 'decl NAME [VALUE]',
  decr: 'decr TARGET [AMOUNT]',
  define: 'define is reserved',
  do: 'do {BODY} while {CONDITION}',
  echo: 'echo [-n] [-s] VALUES...',
  eval: 'eval [-scope] {CODE}, or eval [-scope] -> TEXT',
  exception: 'exception [CODE] MESSAGE',
  exit: 'exit',
  expr: 'expr EXPRESSION',
  for: 'for {INIT} {TEST} {STEP} {BODY}',
  foreach: 'foreach [-props] [KEY] NAME VALUE {BODY}',
  if: 'if {CONDITION} {BODY} [else if {CONDITION} {BODY}]... [else {BODY}]',
  incr: 'incr TARGET [AMOUNT]',
  info: 'info QUERY VALUE, such as info type-name $x',
  new: 'new [-post] CLASS ARGUMENTS...',
  object: 'object KEY VALUE...',
  pragma: 'pragma NAME [VALUE]',
  proc: 'proc [-global|-local|-anon] [-xsym] [NAME] {PARAMETERS} {BODY} [using {IMPORTS}]',
  return: 'return [VALUE]',
  set: 'set TARGET VALUE',
  throw: 'throw VALUE',
  unset: 'unset TARGETS...',
  while: 'while {CONDITION} {BODY}',
  with: 'with VALUE {BODY}',
};
