// Each block around a call takes frames of JavaScript's stack, so recursion from inside a few would soon overflow it.
// So each kind of block has a second, slower form: a generator that yields the statements inside it and is handed their
// results. Deep calls run those from one loop, which takes one frame however the blocks nest.
import type { Frame, Signal, Statement, Value } from '../runtime/index.js';

/** Calls run their blocks directly until those of all the calls together would be this many. */
const DIRECT_BLOCKS = 500;
/** Up to this many closures, one inside the other, take no more stack than the loop does. */
const DIRECT_HEIGHT = 2;

type Result = Value | Signal;

/** One run of a block. */
export type Run = Generator<Statement, Result, Result>;

interface FlatForm {
  start(frame: Frame): Run;
  /** How many blocks nest in it, itself included. */
  height: number;
}

const flatForms = new WeakMap<object, FlatForm>();

function heightOf(statements: readonly Statement[]): number {
  return statements.reduce((most, statement) => Math.max(most, flatForms.get(statement)?.height ?? 0), 0);
}

/** The greatest depth of calls at which these statements run directly. */
export function directDepthOf(statements: readonly Statement[]): number {
  return Math.floor(DIRECT_BLOCKS / Math.max(1, heightOf(statements)));
}

/** Gives a block its second form, which must do the same. `inner` is all that this may yield. */
export function withFlatForm(block: Statement, inner: readonly Statement[], start: (frame: Frame) => Run): Statement {
  flatForms.set(block, { start, height: 1 + heightOf(inner) });
  return block;
}

/** The statement as deep calls run it. */
export function flattened(statement: Statement): Statement {
  const form = flatForms.get(statement);
  if (form === undefined || form.height <= DIRECT_HEIGHT) return statement;
  return (frame) => {
    const runs = new Runs(frame, form);
    while (runs.next !== undefined) {
      try {
        runs.give(runs.next(frame));
      } catch (thrown) {
        runs.raise(thrown);
      }
    }
    return runs.result;
  };
}

/** Gives a command that only finishes the result of `inner` a second form, if `inner` is a block and it `applies`. */
export function withFlatResult<Command extends Statement>(
  command: Command,
  inner: Statement,
  finish: (frame: Frame, result: Result) => Result,
  applies?: (frame: Frame) => boolean,
): Command {
  if (!flatForms.has(inner)) return command;
  withFlatForm(command, [inner], function* (frame) {
    return applies?.(frame) === false ? command(frame) : finish(frame, yield inner);
  });
  return command;
}

/** A statement for a place where no run may take it over, such as inside a value. At depth it starts one of its own. */
export function asValue(statement: Statement): Statement {
  const [flat, directDepth] = [flattened(statement), directDepthOf([statement])];
  if (flat === statement) return statement;
  const either: Statement = (frame) => (frame.depth > directDepth ? flat(frame) : statement(frame));
  return withFlatResult(either, statement, (_, result) => result);
}

/** The blocks that are running, outermost first. Its methods return before a statement runs, and so take no stack. */
class Runs {
  /** The next statement that is no block, or nothing at the end. */
  next: Statement | undefined;
  result: Result;
  readonly #open: Run[];

  constructor(
    private readonly frame: Frame,
    outermost: FlatForm,
  ) {
    this.#open = [outermost.start(frame)];
    this.give(undefined);
  }

  /** Hands on a statement's result. */
  give(result: Result): void {
    this.next = this.#resume(result, false);
  }

  /** Hands on what was thrown, and throws it again if no block catches it. */
  raise(thrown: unknown): void {
    this.next = this.#resume(thrown, true);
  }

  #resume(given: unknown, givenWasThrown: boolean): Statement | undefined {
    let outcome = given;
    let wasThrown = givenWasThrown;
    while (this.#open.length > 0) {
      const run = this.#open[this.#open.length - 1];
      let step: IteratorResult<Statement, Result>;
      try {
        step = wasThrown ? run.throw(outcome) : run.next(outcome as Result);
      } catch (thrown) {
        this.#open.pop();
        [outcome, wasThrown] = [thrown, true];
        continue;
      }
      wasThrown = false;
      outcome = step.value;
      if (step.done) {
        this.#open.pop();
        continue;
      }
      const form = flatForms.get(step.value);
      if (form === undefined) return step.value;
      this.#open.push(form.start(this.frame));
    }
    if (wasThrown) throw outcome;
    this.result = outcome as Result;
    return undefined;
  }
}

/** Runs statements until one jumps, and gives the last result. */
export function* inTurn(statements: readonly Statement[]): Run {
  let result: Result;
  for (let index = 0; index < statements.length && typeof result !== 'symbol'; index++)
    result = yield statements[index];
  return result;
}
