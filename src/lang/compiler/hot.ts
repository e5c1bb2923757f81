// All closures made from one function literal share what V8 learns, so a call from one closure to another has many
// targets and is never inlined. At a call that only ever reaches one closure, V8 inlines it, takes the closures that it
// captured for constants, and inlines those too. So code that runs often gets a caller of its own: a fresh copy of one
// of the two fixed functions below. Nothing from a script is ever part of JavaScript source.

import { builtin } from '../../internal/runtime.js';
import type { Frame, Statement } from '../runtime/index.js';

/** After this many runs, code is worth the cost of a caller of its own. */
const HOT_RUNS = 2000;

const ONCE = 'return (frame) => code(frame)';
const REPEATEDLY = 'return (frame, state) => { for (;;) { const end = code(frame, state); if (end) return end; } }';

function freshCaller<Compiled>(text: string, code: Compiled): Compiled {
  return builtin('node:vm').compileFunction(text, ['code'])(code);
}

/** Runs part of a loop. It gives what ends the loop, or nothing to go on. */
type Pass<State, End> = (frame: Frame, state: State) => End | undefined;

/** Counts the passes of a loop. */
export class Passes<State, End extends symbol> {
  private runsLeft = HOT_RUNS;

  constructor(private code: Pass<State, End>) {}

  /** What to run next: one pass, or when the loop is hot, all that are left. */
  next(): Pass<State, End> {
    if (this.runsLeft > 0 && --this.runsLeft === 0) this.code = freshCaller(REPEATEDLY, this.code);
    return this.code;
  }
}

/** Counts the runs of some lists of statements, and replaces each statement with a faster one when they are hot. */
export class Warmer {
  private runsLeft = HOT_RUNS;

  constructor(private readonly lists: readonly Statement[][]) {}

  count(): void {
    if (this.runsLeft > 0 && --this.runsLeft === 0) this.replace();
  }

  private replace(): void {
    for (const list of this.lists) for (const [index, code] of list.entries()) list[index] = freshCaller(ONCE, code);
  }
}
