// Variables live in one of two places. Normally each has a slot in the frame of the running function or script, found
// at compile time, so that entering a scope allocates nothing. When something needs a scope as a value or adds a name
// that the compiler could not see (an alias, `eval ->`, `object -this`), that scope and those around it in the frame
// are moved into tables, and their slots are left EMPTY. So a slot that is not EMPTY is always the right variable,
// and compiled code has one fallback for everything else: lookup by name.
import type { Source } from '../syntax/index.js';
import type { Runtime } from './runtime.js';
import { EMPTY, type Slot } from './slots.js';
import type { Func, Obj, Value } from './values.js';

/**
 * What a scope means to `break` and `continue`: they pass a `plain` one, end at a `loop` and cannot leave a `barrier`.
 * A `borrowed` scope is the root of code that runs in its caller's scope, and has no variables of its own.
 */
export type ScopeKind = 'plain' | 'loop' | 'barrier' | 'borrowed';

/** A scope as the compiler sees it. Each time it runs, its variables are in some {@link Frame}. */
export class Scope {
  /** The slot of each name that the code compiled so far declares here. */
  readonly names = new Map<string, number>();
  /** A const also has its plain value in a second slot, which only readers use. */
  readonly constants = new Map<string, number>();
  /** The values of `names` and `constants`. */
  readonly slots: number[] = [];
  /** Whether it can ever hold a variable. If not, there is nothing to do on entry or in a lookup. */
  isOpen = false;
  /** The slot of the value, if this is the scope of a `with`. */
  withSlot: number | undefined = undefined;

  constructor(
    readonly id: number,
    readonly kind: ScopeKind,
    readonly parent: Scope | undefined,
  ) {}
}

/** A place in a script where something can fail or call. */
export interface Site {
  readonly source: Source;
  readonly offset: number;
  readonly scope: Scope;
  /** The command that this one runs inside, within the same frame. */
  readonly parent: Site | undefined;
  /** At a call, text among its arguments that looks like one word but is not: see `splitWord`. */
  splitWord: string | undefined;
}

/** One run of a function or script. */
export class Frame {
  declare readonly runtime: Runtime;
  declare readonly slots: Slot[];
  /** Where it stands. Set before anything that can fail or call, and so fixed while another frame runs. */
  declare site: Site;
  declare readonly caller: Frame | undefined;
  /** Where lookup goes on after the root scope: at the site of the caller, or of the global frame. */
  declare readonly outer: Frame | undefined;
  declare readonly depth: number;
  /** The scopes that were moved out of the slots, by id. */
  declare tables: (Obj | undefined)[] | undefined;
  declare callee: Func | undefined;
  declare args: Value[] | undefined;
  /** The value of the `return` or `break` in progress. */
  declare carried: Value;

  constructor(runtime: Runtime, slots: Slot[], site: Site, caller: Frame | undefined, outer: Frame | undefined) {
    this.runtime = runtime;
    this.slots = slots;
    this.site = site;
    this.caller = caller;
    this.outer = outer;
    this.depth = caller === undefined ? -1 : caller.depth + 1;
    this.tables = undefined;
    this.callee = undefined;
    this.args = undefined;
    this.carried = undefined;
  }

  /** Counts one iteration of the loop at `site`. */
  step(site: Site): void {
    if (--this.runtime.fuel >= 0) return;
    this.site = site;
    this.runtime.refuel();
  }

  /** Starts a fresh run of an open scope. A table from the last run lives on for the aliases that hold it. */
  enter(scope: Scope): void {
    const indexes = scope.slots;
    for (let index = 0; index < indexes.length; index++) this.slots[indexes[index]] = EMPTY;
    if (this.tables !== undefined) this.tables[scope.id] = undefined;
  }
}

/** What `break` gives in place of a value. */
export const BREAK: unique symbol = Symbol('break');
/** What `continue` gives in place of a value. */
export const CONTINUE: unique symbol = Symbol('continue');
/** What `return` gives in place of a value. */
export const RETURN: unique symbol = Symbol('return');

/** A jump in progress. Commands hand it outward until one takes it. */
export type Signal = typeof BREAK | typeof CONTINUE | typeof RETURN;

/** Compiled code that gives a value. */
export type Code = (frame: Frame) => Value;

/** A compiled command, which may jump instead. */
export type Statement = (frame: Frame) => Value | Signal;

/** A jump out of the middle of a value, as in `expr $done && [break]`. Only these rare ones are thrown. */
export class Jump {
  constructor(
    readonly signal: Signal,
    readonly value: Value,
  ) {}
}

/** The value of a command's result, where a jump cannot be handed on. */
export function settledValue(frame: Frame, result: Value | Signal): Value {
  if (typeof result === 'symbol') throw new Jump(result, frame.carried);
  return result;
}

/** Turns a thrown jump back into a signal in `frame`. Throws anything else again. */
export function land(frame: Frame, thrown: unknown): Signal {
  if (!(thrown instanceof Jump)) throw thrown;
  frame.runtime.frame = frame;
  frame.carried = thrown.value;
  return thrown.signal;
}
