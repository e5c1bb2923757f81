// while, do and for.

import { fail } from '../codes.js';
import {
  BREAK,
  CONTINUE,
  type Code,
  type Frame,
  land,
  RETURN,
  type Signal,
  type Statement,
} from '../runtime/frames.js';
import { isConst, type Slot } from '../runtime/slots.js';
import { isTruthy, type Value } from '../runtime/values.js';
import { compileBlock, compileBody, sequence } from './commands.js';
import { type Context, checkCount, type Invocation } from './context.js';
import { compileCondition } from './flow.js';
import { type Condition, conditionOf, constant, type Increment, outcome, shortcutsOf } from './inline.js';

/** Runs a command of a loop, where a jump may also arrive thrown. */
function landing(statement: Statement, frame: Frame): Value | Signal {
  try {
    return statement(frame);
  } catch (thrown) {
    return land(frame, thrown);
  }
}

/** Repeats test, body and step, in a fresh scope each time. `continue` goes on to the step. */
function loop(context: Context, test: Code, body: readonly Statement[], step?: Statement): Statement {
  const { scope } = context;
  const site = context.site();
  const condition = conditionOf(test);
  // A `return` thrown by a Script that the body runs leaves the loop as a signal.
  context.unit.jumpCount++;
  return (frame: Frame): Value | Signal => {
    for (;;) {
      frame.step(site);
      if (scope.isOpen) frame.enter(scope);
      let result: Value | Signal;
      try {
        if (!condition.holds(frame)) return undefined;
        for (let index = 0; index < body.length && typeof result !== 'symbol'; index++) result = body[index](frame);
      } catch (thrown) {
        result = land(frame, thrown);
      }
      if (typeof result === 'symbol' && result !== CONTINUE) return result === RETURN ? RETURN : frame.carried;
      if (step === undefined) continue;
      result = landing(step, frame);
      if (typeof result === 'symbol' && result !== CONTINUE) return result === RETURN ? RETURN : frame.carried;
    }
  };
}

/** Once V8 has seen a larger number in some code, it runs that code on floats for good. */
function isSmall(slot: Slot): slot is number {
  return typeof slot === 'number' && slot < 2 ** 29 && slot > -(2 ** 29);
}

/**
 * A `for` that compares and advances one local variable, which it does in place while all is small integers.
 * When it meets anything else, it hands the rest of the run to `general`.
 */
function countingLoop(
  context: Context,
  { right, outcomes }: Condition,
  increment: Increment,
  body: readonly Statement[],
  step: Statement,
  general: Statement,
): Statement {
  const { scope } = context;
  const site = context.site();
  const run = sequence(body);
  return (frame: Frame): Value | Signal => {
    const { slots } = frame;
    const { slot, amount, isNegative } = increment;
    const { isOpen } = scope;
    for (;;) {
      if (isOpen) frame.enter(scope);
      const counter = slots[slot];
      let bound = right.peek(frame);
      if (isConst(bound)) bound = bound.value;
      if (!isSmall(counter) || !isSmall(bound)) return general(frame);
      if ((outcomes & outcome(counter, bound)) === 0) return undefined;
      frame.step(site);
      let result = landing(run, frame);
      if (typeof result === 'symbol' && result !== CONTINUE) return result === RETURN ? RETURN : frame.carried;
      const old = slots[slot];
      const by = amount.peek(frame);
      if (old === counter && isSmall(by)) {
        slots[slot] = isNegative ? counter - by : counter + by;
        continue;
      }
      result = landing(step, frame);
      if (typeof result === 'symbol' && result !== CONTINUE) return result === RETURN ? RETURN : frame.carried;
    }
  };
}

/** `while` */
export function whileCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 2, 2, 'while CONDITION {BODY}');
  const context = outer.inScope('loop');
  return loop(context, compileCondition(context, args[0]), compileBody(context, args[1]));
}

/** `do` */
export function doCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 3, 3, 'do {BODY} while CONDITION');
  if (outer.word(args[1]) !== 'while') fail('SYNTAX', `expected 'while', not ${outer.quote(args[1])}`);
  const context = outer.inScope('loop');
  const body = compileBody(context, args[0]);
  const test = compileCondition(context, args[2]);
  return loop(context, constant(1), body, (frame: Frame): Signal => {
    if (isTruthy(test(frame))) return CONTINUE;
    frame.carried = undefined;
    return BREAK;
  });
}

/** `for` */
export function forCommand(outer: Context, { args }: Invocation): Statement {
  checkCount(args, 4, 4, 'for {INIT} {TEST} {STEP} {BODY}');
  if (args.some((token) => token.kind !== 'block')) fail('SYNTAX', 'for needs four {blocks}');
  return outer.scoped('plain', (around): Statement => {
    const init = compileBody(around, args[0]);
    const context = around.inScope('loop');
    const test = compileCondition(context, args[1]);
    const body = compileBody(context, args[3]);
    const step = compileBlock(context, args[2]);
    const general = loop(context, test, body, step);
    const { condition } = shortcutsOf(test);
    const { increment } = shortcutsOf(step);
    const counts = increment !== undefined && condition?.left.slot === increment.slot;
    return sequence([...init, counts ? countingLoop(context, condition, increment, body, step, general) : general]);
  });
}
