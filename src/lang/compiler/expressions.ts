import { fail } from '../codes.js';
import { compare, equals } from '../runtime/compare.js';
import type { Code, Site } from '../runtime/frames.js';
import {
  add,
  bitAnd,
  bitOr,
  bitXor,
  divide,
  multiply,
  negate,
  plus,
  remainder,
  shiftLeft,
  shiftRight,
  subtract,
} from '../runtime/numbers.js';
import { isTruthy, type Value } from '../runtime/values.js';
import type { Token } from '../syntax/token.js';
import type { Context } from './context.js';
import { Condition, EQUAL, GREATER, inline, LESS, type Operand, shortcutsOf } from './inline.js';
import { compileOperand } from './operands.js';

const MAX_SAFE = Number.MAX_SAFE_INTEGER;

type Operator = (left: Operand, right: Operand, site: Site) => Code;

function general(operate: (left: Value, right: Value) => Value): Operator {
  return (left, right, site) => (frame) => {
    const a = left.read(frame);
    const b = right.read(frame);
    frame.site = site;
    return operate(a, b);
  };
}

// The common operators each have a closure of their own, so that V8 compiles the integer case inline.
const BINARY: Record<string, [precedence: number, Operator]> = {
  '*': [
    8,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' && Math.abs(a * b) <= MAX_SAFE ? a * b + 0 : multiply(a, b);
    },
  ],
  '/': [8, general(divide)],
  '%': [
    8,
    (left, right, site) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      if (typeof a === 'number' && typeof b === 'number' && b !== 0) {
        // Beyond 32 bits, JavaScript's remainder calls a slow routine of the C library.
        return a > 0x7fffffff ? a - Math.trunc(a / b) * b : (a % b) + 0;
      }
      frame.site = site;
      return remainder(a, b);
    },
  ],
  '+': [
    7,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' && Math.abs(a + b) <= MAX_SAFE ? a + b : add(a, b);
    },
  ],
  '-': [
    7,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' && Math.abs(a - b) <= MAX_SAFE ? a - b : subtract(a, b);
    },
  ],
  '<<': [6, general(shiftLeft)],
  '>>': [6, general(shiftRight)],
  '<': [
    5,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' ? a < b : compare(a, b) < 0;
    },
  ],
  '<=': [
    5,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' ? a <= b : compare(a, b) <= 0;
    },
  ],
  '>': [
    5,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' ? a > b : compare(a, b) > 0;
    },
  ],
  '>=': [
    5,
    (left, right) => (frame) => {
      const a = left.read(frame);
      const b = right.read(frame);
      return typeof a === 'number' && typeof b === 'number' ? a >= b : compare(a, b) >= 0;
    },
  ],
  '==': [4, (left, right) => (frame) => equals(left.read(frame), right.read(frame))],
  '!=': [4, (left, right) => (frame) => !equals(left.read(frame), right.read(frame))],
  '&': [3, general(bitAnd)],
  '^': [2, general(bitXor)],
  '|': [1, general(bitOr)],
  '&&': [
    0,
    (left, right) => (frame) => {
      const value = left.read(frame);
      return isTruthy(value) ? right.read(frame) : value;
    },
  ],
  '||': [
    0,
    (left, right) => (frame) => {
      const value = left.read(frame);
      return isTruthy(value) ? value : right.read(frame);
    },
  ],
};

const COMPARISONS: Record<string, number | undefined> = {
  '<': LESS,
  '<=': LESS | EQUAL,
  '>': GREATER,
  '>=': GREATER | EQUAL,
  '==': EQUAL,
  '!=': LESS | GREATER,
};

/** A local variable plus or minus a constant. */
function offset(slot: number, amount: number, otherwise: Code): Code {
  return (frame) => {
    const value = frame.slots[slot];
    return typeof value === 'number' && Math.abs(value + amount) <= MAX_SAFE ? value + amount : otherwise(frame);
  };
}

/** Applies a binary operator, with the short cuts that its operands allow. */
function binary(symbol: string, left: Operand, right: Operand, site: Site): Code {
  const code = BINARY[symbol][1](left, right, site);
  const outcomes = COMPARISONS[symbol];
  if (outcomes && left.isSimple && right.isSimple)
    shortcutsOf(code).condition = new Condition(code, left, right, outcomes);
  const isOffset = (symbol === '+' || symbol === '-') && left.slot >= 0 && typeof right.value === 'number';
  return isOffset ? offset(left.slot, symbol === '+' ? Number(right.value) : 0 - Number(right.value), code) : code;
}

const UNARY: Record<string, (operand: Code) => Code> = {
  '+': (operand) => (frame) => plus(operand(frame)),
  '-': (operand) => (frame) => negate(operand(frame)),
  '!': (operand) => (frame) => !isTruthy(operand(frame)),
  '~': (operand) => (frame) => bitXor(operand(frame), -1),
};

/** Evaluates tokens as an expression. */
export function compileExpression(context: Context, tokens: readonly Token[]): Code {
  let next = 0;
  const symbol = (): string => (tokens[next].kind === 'punctuation' ? context.text(tokens[next]) : '');
  const refuse = (wanted: string): never => {
    const token = tokens[next];
    if (!token) return fail('SYNTAX', `the expression ends where ${wanted} should follow`);
    const hint =
      token.kind !== 'punctuation' && /^[+-]/.test(context.text(token)) ? '; put a space after the sign' : '';
    return fail('SYNTAX', `expected ${wanted}, not ${context.quote(token)}${hint}`);
  };
  const operand = (): Code => {
    const token = tokens[next];
    if (!token || token.kind === 'flag') return refuse('a value');
    const prefix = token.kind === 'punctuation' ? (UNARY[symbol()] ?? refuse('a value')) : undefined;
    next++;
    return prefix ? prefix(operand()) : compileOperand(context, token);
  };
  const chain = (lowest: number): Code => {
    let left = operand();
    while (next < tokens.length) {
      const operator = symbol();
      const [precedence] = BINARY[operator] ?? refuse('an operator');
      if (precedence < lowest) break;
      const site = context.site(tokens[next++]);
      // && and || share the lowest level, and alone group to the right.
      left = binary(operator, inline(left), inline(chain(precedence === 0 ? 0 : precedence + 1)), site);
    }
    return left;
  };
  return chain(0);
}
