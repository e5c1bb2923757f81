// The methods of numbers.

import { random } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import {
  Double,
  type Integer,
  isInteger,
  isNumber,
  type Method,
  parseNumber,
  toDouble,
  toInteger,
  toText,
  truncate,
  type Value,
} from '../runtime/index.js';
import {
  expectCount,
  type Methods,
  numberArgument,
  optionalString,
  sizeArgument,
  stringArgument,
  wrongThis,
} from './arguments.js';
import { compareMethod, formatText, toJsonMethod } from './common.js';

const PARSABLE = /^[+-]?(?:\d+\.\d+|\d[\d_]*|0[xX][\da-fA-F_]+|0o[0-7_]+|0b[01_]+)(?<!_)$/;

function thisNumber(self: Value): Integer | Double {
  return isNumber(self) ? self : wrongThis('a number', self);
}

function parser(convert: (number: Integer | Double) => Value): Method {
  return (_, args) => {
    expectCount(args, 1, Infinity, 'a value to parse');
    const [value] = args;
    if (isNumber(value)) return convert(value);
    if (typeof value === 'boolean') return convert(Number(value));
    const text = optionalString(value)?.replace(/^[ \t-\r]+/, '') ?? '';
    return PARSABLE.test(text) ? convert(parseNumber(text)) : undefined;
  };
}

/** The methods of `whcl.prototypes.Number`. */
export const numberMethods: Methods = {
  compare: compareMethod,
  'to-int': (self) => toInteger(thisNumber(self)),
  'to-double': (self) => new Double(toDouble(thisNumber(self))),
  'to-string'(self, args, runtime) {
    if (args.length === 0) return toText(runtime, self);
    const conversion = stringArgument(args[0], 'the format') || fail('MISUSE', 'the format is empty');
    return formatText(runtime, `%1$${conversion}`, [self]);
  },
  'to-json': toJsonMethod,
  'parse-number': parser((number) => number),
  'parse-int': parser(toInteger),
  'parse-double': parser((number) => new Double(toDouble(number))),
};

/** The methods of `whcl.prototypes.Integer`, with a random sequence of their own. */
export function integerMethods(): Methods {
  let state = BigInt(Math.floor(random() * Number.MAX_SAFE_INTEGER));
  return {
    'to-char'(self) {
      if (!isInteger(self)) wrongThis('an integer', self);
      if (self < 0 || self > 0x10ffff) return undefined;
      return self === 0 ? '' : String.fromCodePoint(Number(self));
    },
    rand() {
      // The top bits of a linear congruential generator with Knuth's 64-bit constants.
      state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n);
      return Number(state >> 33n);
    },
    srand(_, args) {
      expectCount(args, 1, 1, 'srand SEED');
      state = BigInt(toInteger(args[0]));
      return undefined;
    },
  };
}

/** The methods of `whcl.prototypes.Double`. */
export const doubleMethods: Methods = {
  ceil: (self) => truncate(Math.ceil(toDouble(thisNumber(self)))),
  floor: (self) => truncate(Math.floor(toDouble(thisNumber(self)))),
  format(self, args, runtime) {
    const number = toDouble(thisNumber(self));
    const width = args.length > 1 ? numberArgument(args[0], 'the width') : 0;
    const decimals = args.length > 0 ? sizeArgument(args[args.length > 1 ? 1 : 0], 'the decimals') : 0;
    const rounded = decimals > 0 ? number : Math.sign(number) * Math.round(Math.abs(number));
    const digits = formatText(runtime, `%1$.${decimals || 1}f`, [new Double(rounded)]);
    const text = decimals > 0 ? digits : digits.replace(/\.0$/, '');
    return formatText(runtime, `%1$${width || ''}s`, [text]);
  },
};
