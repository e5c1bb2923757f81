// The methods of arrays and tuples.

import { fail } from '../errors/index.js';
import { claim, spend, TextBuilder } from '../limits/index.js';
import {
  Arr,
  checkNotSorting,
  EMPTY,
  equals,
  functionOf,
  isNumber,
  isNumericText,
  isTruthy,
  List,
  Obj,
  plain,
  type Runtime,
  type Slot,
  setEntry,
  Tuple,
  toDouble,
  toText,
  typeOf,
  type Value,
} from '../runtime/index.js';
import {
  clipRange,
  coercedArgument,
  expectCount,
  functionArgument,
  type Methods,
  notNegative,
  optionalInteger,
  sizeArgument,
  stringArgument,
  takeFlags,
  wrongThis,
} from './arguments.js';
import { compareMethod, order, toJsonMethod, toStringMethod } from './common.js';
import { clearProperties } from './objects.js';

const MAX_TUPLE_LENGTH = 65535;
const SORT_BYTES_PER_ENTRY = 16;

/** Methods also work on an object that has a list among its prototypes. */
function thisList(self: Value): List {
  if (self instanceof List) return self;
  for (let link = self instanceof Obj ? self.prototype : undefined; link; link = link.prototype)
    if (link instanceof List) return link;
  return wrongThis('an array', self);
}

function thisArray(self: Value): Arr {
  const list = thisList(self);
  return list instanceof Arr ? list : wrongThis('an array', self);
}

function changing(self: Value): Arr {
  const array = thisArray(self);
  checkNotSorting(array);
  return array;
}

function indexArgument(value: Value): number {
  return notNegative(coercedArgument(value, 'the index'), 'the index', 'RANGE');
}

/** `==`, except that a number also equals a string that holds it. */
function isLooselyEqual(left: Value, right: Value): boolean {
  const isMixed = (isNumber(left) && isNumericText(right)) || (isNumber(right) && isNumericText(left));
  return isMixed ? order(left, right) === 0 : equals(left, right);
}

function join(self: Value, args: Value[], runtime: Runtime): string {
  const list = thisList(self);
  const separator = stringArgument(args[0], 'the separator');
  const result = new TextBuilder();
  for (let index = 0; index < list.length; index++) {
    const slot = list.at(index);
    if (index > 0) result.add(separator);
    if (slot !== EMPTY) result.add(toText(runtime, plain(slot)));
    runtime.checkTextLength(result.length);
  }
  return result.text();
}

function filter(self: Value, args: Value[], runtime: Runtime): List {
  const list = thisList(self);
  const [flags, [candidate]] = takeFlags(args, ['-v', '-tuple']);
  const func = functionArgument(candidate, 'EXCEPTION');
  const kept: Value[] = [];
  for (let index = 0; index < list.length; index++) {
    const value = plain(list.at(index));
    spend();
    if (isTruthy(func.call(self, [value], false)) !== flags.has('-v')) kept.push(value);
  }
  return flags.has('-tuple') || list instanceof Tuple ? runtime.tuple(kept) : runtime.array(kept);
}

function sort(self: Value, args: Value[]): Value {
  const array = changing(self);
  if (array.iterators > 0) fail('IS_VISITING_LIST', 'cannot sort an array while a foreach is running over it');
  const func = functionOf(args[0]);
  const byFunction = (left: Slot, right: Slot): number =>
    toDouble(func?.call(array, [plain(left), plain(right)], false));
  const byDefault = (left: Slot, right: Slot): number =>
    left === EMPTY || right === EMPTY
      ? Number(right === EMPTY) - Number(left === EMPTY)
      : order(plain(left), plain(right));
  const compareSlots = func ? byFunction : byDefault;
  const items = array.slice();
  const byIndex = (left: number, right: number): number => {
    spend();
    return compareSlots(items[left], items[right]);
  };
  claim(SORT_BYTES_PER_ENTRY * items.length);
  array.sorting = true;
  try {
    // Indexes are sorted, as JavaScript puts undefined last without asking.
    array.assign(
      items
        .map((_, index) => index)
        .sort(byIndex)
        .map((index) => items[index]),
    );
  } finally {
    array.sorting = false;
  }
  return self;
}

/** The methods of `whcl.prototypes.Array`. */
export const arrayMethods: Methods = {
  length(self, args, runtime) {
    if (args.length === 0) return thisArray(self).length;
    const length = sizeArgument(args[0], 'the length');
    const array = changing(self);
    runtime.checkLength(length);
    while (array.length > length) array.pop();
    array.padTo(length);
    return self;
  },
  'is-empty': (self) => thisArray(self).length === 0,
  push(self, args, runtime) {
    const array = changing(self);
    runtime.checkLength(array.length + args.length);
    for (let index = 0; index < args.length; index++) array.push(args[index]);
    return args[args.length - 1];
  },
  unshift(self, args, runtime) {
    const array = changing(self);
    runtime.checkLength(array.length + args.length);
    array.prepend(args);
    return args.length > 0 ? self : undefined;
  },
  pop: (self) => plain(changing(self).pop()),
  shift(self, args) {
    const array = changing(self);
    const count = optionalInteger(args[0], 1);
    if (count < 1) fail('RANGE', `shift needs a count of 1 or more, not ${count}`);
    const last = array.at(count - 1);
    array.drop(Math.min(count, array.length));
    return plain(last);
  },
  'get-index': (self, [index]) => plain(thisArray(self).at(indexArgument(index))),
  'set-index'(self, args, runtime) {
    expectCount(args, 2, Infinity, 'set-index INDEX VALUE');
    setEntry(runtime, thisArray(self), indexArgument(args[0]), args[1]);
    return args[1];
  },
  'unset-index'(self, args) {
    const index = coercedArgument(args[0], 'the index');
    const array = changing(self);
    if (index < 0 || index >= array.length) return false;
    array.remove(index);
    return true;
  },
  'index-of'(self, args) {
    expectCount(args, 1, Infinity, 'index-of VALUE [STRICT]');
    const array = thisArray(self);
    const isStrict = args.length < 2 || isTruthy(args[1]);
    for (let index = 0; index < array.length; index++) {
      spend();
      if (array.at(index) === EMPTY) continue;
      const value = plain(array.at(index));
      if (isStrict ? equals(args[0], value) && typeOf(value) === typeOf(args[0]) : isLooselyEqual(args[0], value))
        return index;
    }
    return -1;
  },
  slice(self, [from, count], runtime) {
    const array = thisArray(self);
    return runtime.array(array.slice(...clipRange(array.length, optionalInteger(from, 0), optionalInteger(count, -1))));
  },
  join,
  reverse(self) {
    const array = changing(self);
    array.assign(array.slice().reverse());
    return self;
  },
  sort,
  filter,
  'clear-list'(self, [alsoProperties]) {
    const array = changing(self);
    if (isTruthy(alsoProperties)) clearProperties(array);
    array.assign([]);
    return self;
  },
  reserve(self, [count]) {
    thisArray(self);
    sizeArgument(count, 'the count');
    return self;
  },
};

/** The methods of `whcl.Tuple`. */
export const tupleMethods: Methods = {
  length(self, args) {
    expectCount(args, 0, 0, 'length, as that of a tuple is fixed');
    return self instanceof Tuple ? self.length : wrongThis('a tuple', self);
  },
  join,
  filter,
  'to-json': toJsonMethod,
  'to-string': toStringMethod,
  compare: compareMethod,
};

/** `new whcl.Tuple length|list` */
export function newTuple(_: Value, [model]: Value[], runtime: Runtime): Tuple {
  const length = model instanceof List ? model.length : sizeArgument(model, 'the length');
  if (length > MAX_TUPLE_LENGTH) fail('RANGE', `a tuple cannot have more than ${MAX_TUPLE_LENGTH} entries`);
  runtime.checkLength(length);
  return runtime.tuple(model instanceof List ? model.slice() : Array.from({ length }, () => EMPTY));
}
