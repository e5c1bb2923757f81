import { fail } from '../errors/index.js';
import {
  add,
  bitAnd,
  bitOr,
  bitXor,
  type Code,
  compare,
  divide,
  equals,
  isTruthy,
  multiply,
  negate,
  plus,
  remainder,
  type Site,
  shiftLeft,
  shiftRight,
  subtract,
  type Value,
} from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import type { Context } from './context.js';
import { compileOperand } from './operands.js';

type Operator = (left: Code, right: Code, site: Site) => Code;

function total(operate: (left: Value, right: Value) => Value): Operator {
  return (left, right) => (frame) => operate(left(frame), right(frame));
}

function failing(operate: (left: Value, right: Value) => Value): Operator {
  return (left, right, site) => (frame) => {
    const a = left(frame);
    const b = right(frame);
    frame.site = site;
    return operate(a, b);
  };
}

// V8 never inlines a closure into another of the same literal, so the operators that nest most have their own.
const BINARY: Record<string, [precedence: number, Operator]> = {
  '*': [8, (left, right) => (frame) => multiply(left(frame), right(frame))],
  '/': [8, failing(divide)],
  '%': [8, failing(remainder)],
  '+': [7, (left, right) => (frame) => add(left(frame), right(frame))],
  '-': [7, (left, right) => (frame) => subtract(left(frame), right(frame))],
  '<<': [6, total(shiftLeft)],
  '>>': [6, total(shiftRight)],
  '<': [5, total((a, b) => (typeof a === 'number' && typeof b === 'number' ? a < b : compare(a, b) < 0))],
  '<=': [5, total((a, b) => (typeof a === 'number' && typeof b === 'number' ? a <= b : compare(a, b) <= 0))],
  '>': [5, total((a, b) => (typeof a === 'number' && typeof b === 'number' ? a > b : compare(a, b) > 0))],
  '>=': [5, total((a, b) => (typeof a === 'number' && typeof b === 'number' ? a >= b : compare(a, b) >= 0))],
  '==': [4, total(equals)],
  '!=': [4, total((a, b) => !equals(a, b))],
  '&': [3, total(bitAnd)],
  '^': [2, total(bitXor)],
  '|': [1, total(bitOr)],
  '&&': [
    0,
    (left, right) => (frame) => {
      const value = left(frame);
      return isTruthy(value) ? right(frame) : value;
    },
  ],
  '||': [
    0,
    (left, right) => (frame) => {
      const value = left(frame);
      return isTruthy(value) ? value : right(frame);
    },
  ],
};

const UNARY: Record<string, (operand: Code) => Code> = {
  '+': (operand) => (frame) => plus(operand(frame)),
  '-': (operand) => (frame) => negate(operand(frame)),
  '!': (operand) => (frame) => !isTruthy(operand(frame)),
  '~': (operand) => (frame) => bitXor(operand(frame), -1),
};

/** Whether some punctuation can stand between two values. */
export function isBinaryOperator(text: string): boolean {
  return Object.hasOwn(BINARY, text);
}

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
      left = BINARY[operator][1](left, chain(precedence === 0 ? 0 : precedence + 1), site);
    }
    return left;
  };
  return chain(0);
}
