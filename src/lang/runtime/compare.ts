import { spend, spendOnText } from '../limits/index.js';
import { compareText } from './characters.js';
import { Tuple } from './lists.js';
import { isNumber, numberText, toDouble } from './numbers.js';
import { plain } from './slots.js';
import { LONG_TEXT } from './text-facts.js';
import { Buf, Double, type Integer, isTruthy, typeOf, type Value } from './values.js';

const TYPE_ORDER =
  'undefined null bool integer double string array object function exception native buffer tuple'.split(' ');

const identities = new WeakMap<object, number>();
let lastIdentity = 0;

/** A number that stands for a value's address: stable, and different for each value. */
export function identityOf(value: object): number {
  if (!identities.has(value)) identities.set(value, ++lastIdentity);
  return identities.get(value) as number;
}

/** -1, 0 or 1; NaN if either side is NaN, so that no relation holds. */
export function compare(left: Value, right: Value): number {
  if (isNumber(left)) {
    if (isNumber(right)) return compareNumbers(left, right);
    if (typeof right === 'boolean') return compareNumbers(left, Number(right));
    if (typeof right === 'string') return compareText(numberText(left), right);
  } else if (typeof left === 'string') {
    if (typeof right === 'string') return compareText(left, right);
    if (isNumber(right)) return compareText(left, numberText(right));
    if (typeof right === 'boolean') return Number(left !== '') - Number(right);
  } else if (typeof left === 'boolean') {
    if (isScalar(right) || typeof right === 'string') return Number(left) - Number(isTruthy(right));
  } else if (left === null || left === undefined) {
    return isTruthy(right) ? -1 : 0;
  } else if (left instanceof Buf && right instanceof Buf) {
    spendOnText(Math.min(left.bytes.size, right.bytes.size));
    return Buffer.compare(left.bytes.view(), right.bytes.view());
  } else if (left instanceof Tuple && right instanceof Tuple) {
    return compareTuples(left, right);
  }
  return compareTypes(left, right) || Math.sign(identityOf(left as object) - identityOf(right as object));
}

/** Orders by type alone. */
export function compareTypes(left: Value, right: Value): number {
  return Math.sign(TYPE_ORDER.indexOf(typeOf(left)) - TYPE_ORDER.indexOf(typeOf(right)));
}

/** `==` */
export function equals(left: Value, right: Value): boolean {
  if (typeof left === 'number' && typeof right === 'number') return left === right;
  if (typeof left === 'string') {
    if (left.length > LONG_TEXT && typeof right === 'string') spendOnText(Math.min(left.length, right.length));
    return left === right;
  }
  const byContent =
    (isScalar(left) && isScalar(right)) ||
    (left instanceof Buf && right instanceof Buf) ||
    (left instanceof Tuple && right instanceof Tuple);
  return byContent ? compare(left, right) === 0 : left === right;
}

function isScalar(value: Value): boolean {
  return typeof value === 'boolean' || isNumber(value);
}

function compareNumbers(left: Integer | Double, right: Integer | Double): number {
  const asDoubles = left instanceof Double || right instanceof Double;
  const a = asDoubles ? toDouble(left) : left;
  const b = asDoubles ? toDouble(right) : right;
  if (a === b) return 0;
  if (a < b) return -1;
  return a > b ? 1 : Number.NaN;
}

function compareTuples(left: Tuple, right: Tuple): number {
  let order = Math.sign(left.length - right.length);
  for (let index = 0; order === 0 && left !== right && index < left.length; index++) {
    spend();
    order = compare(plain(left.at(index)), plain(right.at(index)));
  }
  return order;
}
