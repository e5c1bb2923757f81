// Fixed-width numbers, for devices and IOBufs.
import type { BigIntType, NumberType } from '../../stream/index.js';
import { fail } from '../errors/index.js';
import { load } from '../host/index.js';
import { refuse } from '../methods/index.js';
import { Double, fromBigInt, isInteger, isNumber, toDouble, type Value } from '../runtime/index.js';

const TYPE = /^(?:[ui]8|(?:[ui]16|[uif]32|[uif]64)[lb]e)$/;

/** The name of a fixed-width type. */
export type BinaryType = NumberType | BigIntType;

/** An argument that names a fixed-width type. */
export function typeArgument(value: Value): BinaryType {
  if (typeof value === 'string' && TYPE.test(value)) return value as BinaryType;
  return refuse('a type: u8 or i8, or one of u16 i16 u32 i32 u64 i64 f32 f64 followed by le or be', value);
}

/** The bytes that a type takes. */
export function sizeOf(type: BinaryType): number {
  return Number.parseInt(type.slice(1), 10) / 8;
}

/** The number in `bytes`, which are all that was left if they are too few. A `u64` from 2^63 up wraps. */
export function decodeNumber(type: BinaryType, bytes: Uint8Array): Value {
  if (bytes.length < sizeOf(type))
    fail('RANGE', `${type} needs ${sizeOf(type)} byte(s), but only ${bytes.length} are left`);
  const source = new (load('dev').BoundedDevice)(bytes);
  const number: number | bigint = load('stream').readNumber(source, type as NumberType);
  return type[0] === 'f' ? new Double(number) : fromBigInt(BigInt(number));
}

/** The bytes of a number. An integer must fit, except that a `u64` takes the bits of a negative one. */
export function encodeNumber(type: BinaryType, value: Value): Uint8Array {
  const bytes = new Uint8Array(sizeOf(type));
  const target = new (load('dev').BoundedDevice)(bytes);
  load('stream').writeNumber(target, type, type[0] === 'f' ? floatArgument(value) : fittingInteger(type, value));
  return bytes;
}

function floatArgument(value: Value): number {
  return isNumber(value) ? toDouble(value) : refuse('a number', value);
}

function fittingInteger(type: BinaryType, value: Value): bigint {
  const exact = isInteger(value) ? BigInt(value) : refuse('an integer', value);
  const bits = 8 * sizeOf(type);
  const stored = type[0] === 'u' ? BigInt.asUintN(bits, exact) : BigInt.asIntN(bits, exact);
  return stored === exact || bits === 64 ? stored : fail('RANGE', `${exact} does not fit in ${type}`);
}
