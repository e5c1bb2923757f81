// if, break, continue, return, with and eval.

import { fail } from '../errors/index.js';
import {
  BREAK,
  CONTINUE,
  type Code,
  type Frame,
  isTruthy,
  RETURN,
  type Scope,
  type Statement,
  type Value,
} from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import { compileBlock, compileBody, compileTail, sequence } from './commands.js';
import { type Context, checkCount, constant, type Invocation, withoutNewlines } from './context.js';
import { compileExpression } from './expressions.js';
import { type Run, withFlatForm, withFlatResult } from './flat.js';
import { Warmer } from './hot.js';
import { compileOperand, compileValue } from './operands.js';
import { programFor, Script } from './program.js';

/** A `{expression}`, `(expression)` or `[command]`. */
export function compileCondition(context: Context, token: Token): Code {
  if (token.kind === 'paren' || token.kind === 'call') return compileOperand(context, token);
  if (token.kind !== 'block')
    fail('SYNTAX', `a condition goes in {...}, (...) or [...]; found ${context.quote(token)}`);
  return context.deferring(() => {
    const tokens = withoutNewlines(token);
    return tokens.length === 0 ? constant(false) : compileExpression(context, tokens);
  }, token);
}

interface Branch {
  readonly test: Code;
  readonly scope: Scope;
  readonly body: Statement[];
  /** The same as one statement. */
  readonly block: Statement;
  /** What `if` gives after running it. */
  readonly result: boolean;
}

function compileBranches(context: Context, args: readonly Token[]): Branch[] {
  const branches: Branch[] = [];
  const addBranch = (test: Code, block: Token, result: boolean): void => {
    const inner = context.inScope();
    const body = compileBody(inner, block);
    branches.push({ test, scope: inner.scope, body, block: sequence([...body]), result });
  };
  // A malformed branch is an error only once every test before it has failed.
  const otherwise = context.deferring(() => {
    for (let next = 0; ; next += 4) {
      checkCount(args.slice(next, next + 2), 2, 2, 'if CONDITION {BODY}');
      const condition = args[next];
      const test =
        condition.kind === 'call'
          ? context.scoped('barrier', (inner) => compileOperand(inner, condition))
          : compileCondition(context, condition);
      addBranch(test, args[next + 1], true);
      if (next + 2 === args.length) return NOTHING_LEFT;
      if (context.word(args[next + 2]) !== 'else')
        fail('SYNTAX', `expected 'else', not ${context.quote(args[next + 2])}`);
      checkCount(args.slice(next + 3, next + 4), 1, 1, 'else {BODY}');
      if (context.word(args[next + 3]) === 'if') continue;
      addBranch(ALWAYS, args[next + 3], false);
      return NOTHING_LEFT;
    }
  });
  if (otherwise !== NOTHING_LEFT)
    branches.push({ test: otherwise, scope: context.scope, body: [], block: NOTHING_LEFT, result: false });
  return branches;
}

const NOTHING_LEFT: Code = () => false;
const ALWAYS: Code = () => true;

/** The commonest `if`: one test, and perhaps an `else`. */
function choice([{ test, scope, block: yes }, otherwise]: Branch[]): Statement {
  const no = otherwise?.block;
  const yesScope = scope.isOpen ? scope : undefined;
  const noScope = otherwise?.scope.isOpen ? otherwise.scope : undefined;
  return (frame) => {
    const verdict = test(frame);
    if (verdict === true || (verdict !== false && isTruthy(verdict))) {
      if (yesScope !== undefined) frame.enter(yesScope);
      const result = yes(frame);
      return typeof result === 'symbol' ? result : true;
    }
    if (no === undefined) return false;
    if (noScope !== undefined) frame.enter(noScope);
    const result = no(frame);
    return typeof result === 'symbol' ? result : false;
  };
}

/** A chain of tests. It takes one frame of JavaScript's stack, however long it is. */
function branching(branches: Branch[]): Statement {
  const tests: Statement[] = branches.map(({ test }) => test);
  const warmer = new Warmer([tests, ...branches.map(({ body }) => body)]);
  return (frame) => {
    warmer.count();
    for (let index = 0; index < tests.length; index++) {
      if (!isTruthy(tests[index](frame) as Value)) continue;
      const branch = branches[index];
      if (branch.scope.isOpen) frame.enter(branch.scope);
      for (let next = 0; next < branch.body.length; next++) {
        const result = branch.body[next](frame);
        if (typeof result === 'symbol') return result;
      }
      return branch.result;
    }
    return false;
  };
}

function* flatBranching(frame: Frame, branches: readonly Branch[]): Run {
  for (const { test, scope, block, result } of branches) {
    if (!isTruthy((yield test) as Value)) continue;
    if (scope.isOpen) frame.enter(scope);
    const outcome = yield block;
    return typeof outcome === 'symbol' ? outcome : result;
  }
  return false;
}

/** `if` */
export function ifCommand(outer: Context, { args }: Invocation): Statement {
  return outer.scoped('plain', (context) => {
    const branches = compileBranches(context, args);
    const isChoice =
      branches.length <= 2 && branches[0].result && (branches.length === 1 || branches[1].test === ALWAYS);
    const blocks = branches.flatMap(({ test, block }) => [test, block]);
    return withFlatForm((isChoice ? choice : branching)(branches), blocks, (frame) => flatBranching(frame, branches));
  });
}

function reachesLoop(frame: Frame, start: Scope): boolean {
  let scope = start;
  while (scope.kind === 'plain') scope = scope.parent as Scope;
  const outer = frame.outer as Frame;
  return scope.kind === 'borrowed' ? reachesLoop(outer, outer.site.scope) : scope.kind === 'loop';
}

/** `break` and `continue` */
export function breakCommand(context: Context, { name, args, end }: Invocation): Statement {
  if (name === 'continue') checkCount(args, 0, 0, 'continue');
  const site = context.site();
  const signal = name === 'break' ? BREAK : CONTINUE;
  const value = compileTail(context, args, end, 'MISUSE');
  context.unit.jumpCount++;
  return (frame) => {
    frame.site = site;
    if (!reachesLoop(frame, site.scope)) fail('SYNTAX', `'${name}' has no loop to reach from here`);
    frame.carried = value(frame);
    return signal;
  };
}

/** `return` */
export function returnCommand(context: Context, { args, end }: Invocation): Statement {
  const value = compileTail(context, args, end, 'MISUSE');
  context.unit.jumpCount++;
  const direct: Statement = (frame) => {
    frame.carried = value(frame);
    return RETURN;
  };
  return withFlatResult(direct, value, (frame, result) => {
    frame.carried = result as Value;
    return RETURN;
  });
}

/** `with` */
export function withCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 2, 2, 'with VALUE {BODY}');
  const value = compileOperand(context, args[0]);
  const index = context.unit.addSlot();
  const body = context.scoped('plain', (inner) => {
    inner.scope.withSlot = index;
    return compileBlock(inner, args[1]);
  });
  const direct: Statement = (frame) => {
    const subject = value(frame);
    frame.slots[index] = subject;
    const result = body(frame);
    return typeof result === 'symbol' ? result : subject;
  };
  return withFlatForm(direct, [body], function* (frame) {
    const subject = (yield value) as Value;
    frame.slots[index] = subject;
    const result = yield body;
    return typeof result === 'symbol' ? result : subject;
  });
}

/** `eval` */
export function evalCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-scope']);
  const twice = args[0]?.kind === 'punctuation' && context.text(args[0]) === '->';
  checkCount(args, twice ? 2 : 1, twice ? 2 : 1, 'eval [-scope] [->] CODE');
  const operand = args[args.length - 1];
  const scoping = (compile: (inner: Context) => Statement): Statement =>
    flags.has('-scope') ? context.scoped('plain', compile) : compile(context);
  const compileFirstPass = (): Statement =>
    scoping((inner) => (operand.kind === 'block' ? compileBlock(inner, operand) : compileOperand(inner, operand)));
  if (!twice) return compileFirstPass();
  const firstPass = compileValue(context, compileFirstPass);
  const inner = flags.has('-scope') ? context.inScope() : context;
  const site = inner.site();
  // The code may declare anything here.
  if (inner.scope.kind !== 'borrowed') inner.scope.isOpen = true;
  context.unit.jumpCount++;
  return (frame) => {
    const code = firstPass(frame);
    if (inner !== context) frame.enter(inner.scope);
    frame.site = site;
    if (code instanceof Script) return code.program.runInline(frame);
    if (typeof code !== 'string' || code === '') return code;
    const { name, line, column } = site.source.position(operand.start);
    return programFor(frame.runtime, code, `[eval@${name}:${line}:${column}]`).runInline(frame);
  };
}
