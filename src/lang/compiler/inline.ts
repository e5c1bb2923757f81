// V8 cannot inline a call from one closure to another. So code that is as simple as a local variable, a constant, or a
// sum or comparison of those, carries a description of itself, and the code around it does the work in place.
// These short cuts only ever handle plain cases without effects, and leave everything else to the code itself.
import type { Code, Frame } from '../runtime/frames.js';
import { EMPTY, isConst, isIndirect, type Slot } from '../runtime/slots.js';
import { isTruthy, type Value } from '../runtime/values.js';

const NO_SLOT = -1;

/** Code, and the short cut to its value. */
export class Operand {
  constructor(
    readonly code: Code,
    /** The slot that holds the value whenever it holds a plain one. */
    readonly slot: number,
    /** Without a slot: the value, or `EMPTY` if it must be computed. */
    readonly value: Slot,
  ) {}

  /** Whether it is a variable or a constant. */
  get isSimple(): boolean {
    return this.slot !== NO_SLOT || this.value !== EMPTY;
  }

  /** The value if that is at hand, and otherwise something indirect. */
  peek(frame: Frame): Slot {
    return this.slot < 0 ? this.value : frame.slots[this.slot];
  }

  /** What `code` gives. */
  read(frame: Frame): Value {
    const slot = this.peek(frame);
    return typeof slot === 'function' ? this.code(frame) : slot;
  }
}

/** How a comparison can turn out. */
export const [LESS, EQUAL, GREATER] = [1, 2, 4];

/** LESS, EQUAL or GREATER. */
export function outcome(left: number, right: number): number {
  return left < right ? 1 : left > right ? 4 : 2;
}

/** Code whose truth is wanted. */
export class Condition {
  constructor(
    readonly code: Code,
    readonly left: Operand = inline(code),
    readonly right: Operand = ZERO,
    /** When it holds, if both sides are numbers: a sum of LESS, EQUAL and GREATER. */
    readonly outcomes: number = LESS | GREATER,
  ) {}

  /** Whether what `code` gives is truthy. */
  holds(frame: Frame): boolean {
    const left = this.left.peek(frame);
    if (typeof left === 'number') {
      let right = this.right.peek(frame);
      if (isConst(right)) right = right.value;
      if (typeof right === 'number') return (this.outcomes & outcome(left, right)) !== 0;
    }
    const value = this.code(frame);
    return value === true || (value !== false && isTruthy(value));
  }
}

/** `incr` or `decr` of a local variable. */
export interface Increment {
  readonly slot: number;
  readonly amount: Operand;
  readonly isNegative: boolean;
}

/** What compiled code says about itself. */
export interface Shortcuts {
  operand?: Operand;
  condition?: Condition;
  increment?: Increment;
  /** If it is a `return`: of what. */
  returned?: Operand;
}

/** The short cuts of some compiled code, to read or set. */
export function shortcutsOf(code: (frame: Frame) => unknown): Shortcuts {
  return code as Shortcuts;
}

/** Code that always gives one value. */
export function constant(value: Value): Code {
  const code = (): Value => value;
  shortcutsOf(code).operand = new Operand(code, NO_SLOT, value);
  return code;
}

const ZERO = inline(constant(0));

/** Code that reads a slot, and runs `otherwise` unless that holds a plain value. */
export function slotReader(index: number, otherwise: Code): Code {
  const code = (frame: Frame): Value => {
    const slot = frame.slots[index];
    return isIndirect(slot) ? otherwise(frame) : slot;
  };
  shortcutsOf(code).operand = new Operand(otherwise, index, undefined);
  return code;
}

/** The fast way to evaluate some code. */
export function inline(code: Code): Operand {
  return shortcutsOf(code).operand ?? new Operand(code, NO_SLOT, EMPTY);
}

/** The fast way to test some code. */
export function conditionOf(code: Code): Condition {
  return shortcutsOf(code).condition ?? new Condition(code);
}
