import type { Host } from '../host/index.js';
import { defineMethods, expectCount, type Methods } from '../methods/index.js';
import { constSlot, Double, type Method, type Obj, toDouble, truncate, type Value } from '../runtime/index.js';

const UNARY = [
  'acos',
  'asin',
  'atan',
  'ceil',
  'cos',
  'cosh',
  'exp',
  'floor',
  'log',
  'log10',
  'sin',
  'sinh',
  'sqrt',
  'tan',
  'tanh',
] as const;

/** A function of `count` doubles. A plain number that it gives is a double too. */
function ofDoubles(count: 1 | 2, compute: (x: number, y: number) => Value): Method {
  return (_, args) => {
    expectCount(args, count, count, count === 1 ? 'one number' : 'two numbers');
    const result = compute(toDouble(args[0]), toDouble(args[1]));
    return typeof result === 'number' ? new Double(result) : result;
  };
}

/** In three steps, as 2^exponent alone may be out of range when the result is not. */
function ldexp(x: number, exponent: number): number {
  const whole = Math.max(-2200, Math.min(Math.trunc(exponent), 2200));
  const third = Math.trunc(whole / 3);
  return x * 2 ** third * 2 ** third * 2 ** (whole - 2 * third);
}

function frexp(x: number): [number, Double] {
  if (x === 0 || !Number.isFinite(x)) return [0, new Double(x)];
  // The logarithm may round up to the next whole number.
  const guess = Math.floor(Math.log2(Math.abs(x))) + 1;
  const magnitude = Math.abs(ldexp(x, -guess));
  const exponent = guess + Number(magnitude >= 1) - Number(magnitude < 0.5);
  return [exponent, new Double(ldexp(x, -exponent))];
}

/** `whcl.math` */
export function mathApi({ runtime }: Host): Obj {
  const methods: Methods = {
    ...Object.fromEntries(UNARY.map((name) => [name, ofDoubles(1, Math[name])])),
    fabs: ofDoubles(1, Math.abs),
    atan2: ofDoubles(2, Math.atan2),
    fmod: ofDoubles(2, (x, y) => x % y),
    pow: ofDoubles(2, (x, y) => (x === 1 || (x === -1 && Math.abs(y) === Infinity) ? 1 : x ** y)),
    ldexp: ofDoubles(2, ldexp),
    isnan: ofDoubles(1, (x) => Number.isNaN(x)),
    isinf: ofDoubles(1, (x) => Math.abs(x) === Infinity),
    modf: ofDoubles(1, (x) => runtime.tuple([truncate(x), new Double(Math.abs(x) === Infinity ? 0 : x % 1)])),
    frexp: ofDoubles(1, (x) => runtime.tuple(frexp(x))),
  };
  // biome-ignore lint/suspicious/noApproximativeNumericConstant: the language defines it with eight decimals
  return defineMethods(runtime, runtime.object({ PI: constSlot(new Double(3.14159265)) }), methods);
}
