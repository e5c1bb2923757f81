// while, do and for, and what they share with foreach.

import { fail } from '../errors/index.js';
import {
  BREAK,
  CONTINUE,
  type Frame,
  isTruthy,
  land,
  RETURN,
  type Signal,
  type Statement,
  type Value,
} from '../runtime/index.js';
import { compileBlock, compileBody, sequence } from './commands.js';
import { type Context, checkCount, constant, type Invocation } from './context.js';
import { withFlatForm } from './flat.js';
import { compileCondition } from './flow.js';
import { Passes } from './hot.js';

/** The end of a loop that nothing jumped out of. */
export const FINISHED: unique symbol = Symbol('finished');

/** Why a loop ends. */
export type End = typeof FINISHED | typeof BREAK | typeof RETURN;

/** What the result of a command in a loop means for the loop. */
export function endOf(result: Value | Signal): End | undefined {
  return typeof result === 'symbol' && result !== CONTINUE ? result : undefined;
}

/** Compiles a part of a loop, so that a jump that is thrown inside it comes out as a signal. */
export function landing(context: Context, compile: () => Statement): Statement {
  const thrownBefore = context.unit.thrownJumpCount;
  const statement = compile();
  if (context.unit.thrownJumpCount === thrownBefore) return statement;
  const direct: Statement = (frame) => {
    try {
      return statement(frame);
    } catch (thrown) {
      return land(frame, thrown);
    }
  };
  return withFlatForm(direct, [statement], function* (frame) {
    try {
      return yield statement;
    } catch (thrown) {
      return land(frame, thrown);
    }
  });
}

/** The result of a loop that has ended. */
export function resultOf(frame: Frame, end: End): Value | Signal {
  if (end === BREAK) return frame.carried;
  return end === RETURN ? RETURN : undefined;
}

/** Repeats test, body and step, in a fresh scope each time. `continue` goes on to the step. */
function loop(context: Context, test: Statement, body: Statement, step: Statement): Statement {
  const { scope } = context;
  const { isOpen } = scope;
  const site = context.site();
  const afterJump = (frame: Frame, signal: Signal): End | undefined => endOf(signal) ?? endOf(step(frame));
  const passes = new Passes((frame: Frame): End | undefined => {
    frame.step(site);
    if (isOpen) frame.enter(scope);
    let result = test(frame);
    if (result !== true) {
      if (typeof result === 'symbol') return afterJump(frame, result);
      if (!isTruthy(result)) return FINISHED;
    }
    result = body(frame);
    if (typeof result === 'symbol') return afterJump(frame, result);
    result = step(frame);
    return typeof result === 'symbol' ? endOf(result) : undefined;
  });
  const direct: Statement = (frame) => {
    for (;;) {
      const end = passes.next()(frame, undefined);
      if (end !== undefined) return resultOf(frame, end);
    }
  };
  return withFlatForm(direct, [body], function* (frame) {
    for (;;) {
      frame.step(site);
      if (isOpen) frame.enter(scope);
      const verdict = yield test;
      if (typeof verdict !== 'symbol' && !isTruthy(verdict)) return resultOf(frame, FINISHED);
      const end = endOf(typeof verdict === 'symbol' ? verdict : yield body) ?? endOf(yield step);
      if (end !== undefined) return resultOf(frame, end);
    }
  });
}

/** `while` */
export function whileCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 2, 2, 'while CONDITION {BODY}');
  const context = outer.inScope('loop');
  const test = landing(context, () => compileCondition(context, args[0]));
  const body = landing(context, () => compileBlock(context, args[1]));
  return loop(context, test, body, constant(undefined));
}

/** `do` */
export function doCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 3, 3, 'do {BODY} while CONDITION');
  if (outer.word(args[1]) !== 'while') fail('SYNTAX', `expected 'while', not ${outer.quote(args[1])}`);
  const context = outer.inScope('loop');
  const body = landing(context, () => compileBlock(context, args[0]));
  const test = landing(context, () => compileCondition(context, args[2]));
  return loop(context, constant(true), body, (frame) => {
    const verdict = test(frame);
    if (typeof verdict === 'symbol') return verdict;
    frame.carried = undefined;
    return isTruthy(verdict) ? CONTINUE : BREAK;
  });
}

/** `for` */
export function forCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 4, 4, 'for {INIT} {TEST} {STEP} {BODY}');
  if (args.some((token) => token.kind !== 'block')) fail('SYNTAX', 'for needs four {blocks}');
  return outer.scoped('plain', (around) => {
    const init = compileBody(around, args[0]);
    const context = around.inScope('loop');
    const test = landing(context, () => compileCondition(context, args[1]));
    const body = landing(context, () => compileBlock(context, args[3]));
    const step = landing(context, () => compileBlock(context, args[2]));
    return sequence([...init, loop(context, test, body, step)]);
  });
}
