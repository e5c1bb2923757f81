// exception, throw, catch, assert, affirm and exit.

import { codeNumber, fail } from '../errors/index.js';
import {
  type Code,
  checkUndeclared,
  createException,
  Exception,
  exceptionCode,
  type Frame,
  Halt,
  halt,
  isTruthy,
  type Statement,
  toException,
} from '../runtime/index.js';
import { compileStore } from './assignments.js';
import { compileBlock, compileTail } from './commands.js';
import { type Context, checkCount, constant, type Invocation } from './context.js';
import { compileExpression } from './expressions.js';
import { withFlatForm } from './flat.js';
import { compileDeclaration } from './names.js';
import { compileOperand, compileValue } from './operands.js';

/** `exception` */
export function exceptionCommand(context: Context, { args, end }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'exception [CODE] MESSAGE');
  const site = context.site();
  const code = args.length > 1 ? compileOperand(context, args[0]) : constant(0);
  const message =
    args.length > 1 ? compileTail(context, args.slice(1), end, 'MISUSE') : compileOperand(context, args[0]);
  return (frame) => {
    const number = exceptionCode(code(frame));
    const value = message(frame);
    frame.site = site;
    return createException(frame.runtime, number, value);
  };
}

/** `throw` */
export function throwCommand(context: Context, { args, end }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'throw VALUE');
  const site = context.site();
  const thrown = compileTail(context, args, end, 'MISUSE');
  return (frame) => {
    const value = thrown(frame);
    frame.site = site;
    throw value instanceof Exception ? value : createException(frame.runtime, codeNumber('EXCEPTION'), value);
  };
}

function caught(frame: Frame, thrown: unknown): Exception {
  const exception = toException(frame.runtime, thrown);
  frame.runtime.frame = frame;
  return exception;
}

function catching(body: Statement): Statement {
  const direct: Statement = (frame) => {
    try {
      const result = body(frame);
      return typeof result === 'symbol' ? result : undefined;
    } catch (thrown) {
      return caught(frame, thrown);
    }
  };
  return withFlatForm(direct, [body], function* (frame) {
    try {
      const result = yield body;
      return typeof result === 'symbol' ? result : undefined;
    } catch (thrown) {
      return caught(frame, thrown);
    }
  });
}

/** `catch` */
export function catchCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-noscope']);
  checkCount(args, 1, 2, 'catch [-noscope] [TARGET] {BODY}');
  const block = args[args.length - 1];
  const compileAttempt = (): Statement =>
    catching(
      flags.size > 0 ? compileBlock(context, block) : context.scoped('plain', (inner) => compileBlock(inner, block)),
    );
  if (args.length === 1) return compileAttempt();
  const [target] = args;
  if (target.kind === 'path') return compileStore(context, target, () => compileValue(context, compileAttempt));
  const name = context.identifier(target) ?? fail('SYNTAX', `expected a name or a path, not ${context.quote(target)}`);
  const site = context.site(target);
  const attempt = compileAttempt();
  const declare = compileDeclaration(context, target, name);
  const direct: Statement = (frame) => {
    frame.site = site;
    checkUndeclared(frame, site.scope, name);
    const result = attempt(frame);
    if (typeof result !== 'symbol') declare(frame, result);
    return result;
  };
  return withFlatForm(direct, [attempt], function* (frame) {
    frame.site = site;
    checkUndeclared(frame, site.scope, name);
    const result = yield attempt;
    if (typeof result !== 'symbol') declare(frame, result);
    return result;
  });
}

/** `assert` and `affirm` */
export function assertCommand(context: Context, { name, args, end }: Invocation): Statement {
  checkCount(args, 1, Infinity, `${name} EXPRESSION`);
  const [first] = args;
  const test: Code =
    args.length === 1 && first.kind === 'block'
      ? context.scoped('barrier', (inner) => compileValue(inner, () => compileBlock(inner, first)))
      : compileExpression(context, args);
  const [label, traceBit] = name === 'assert' ? ['Assertion', 1] : ['Affirmation', 2];
  const site = context.site();
  return (frame) => {
    const { runtime } = frame;
    const holds = isTruthy(test(frame));
    frame.site = site;
    if (runtime.traceBits & traceBit) {
      const { name: script, line, column } = site.source.position(first.start);
      const text = site.source.text.slice(first.start, end);
      runtime.output.emit(`${label} ${holds ? 'passed' : 'failed'} @ [${script}]:${line},${column}: ${text}\n`);
    }
    if (holds) return true;
    const message = `${label} failed: ${context.text(first, args[args.length - 1])}`;
    return name === 'assert' ? halt(runtime, 'ASSERT', message) : fail('EXCEPTION', message);
  };
}

/** `exit` */
export function exitCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 0, 1, 'exit [VALUE]');
  const value = args.length > 0 ? compileOperand(context, args[0]) : undefined;
  return (frame) => {
    value?.(frame);
    throw new Halt(undefined);
  };
}
