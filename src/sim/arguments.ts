import { describeValue } from '../internal/arguments.js';
import { isPromise } from '../internal/realms.js';

/** Throws a RangeError unless `value` is a finite number that is not negative. */
export function checkTime(value: number, name: string): void {
  if (!Number.isFinite(value) || value < 0) {
    throw new RangeError(`${name} must be a finite number of at least 0, not ${describeValue(value)}`);
  }
}

/** Throws a RangeError unless `value` is a number from 0 to 1. */
export function checkProbability(value: number, name: string): void {
  if (typeof value !== 'number' || !(value >= 0 && value <= 1)) {
    throw new RangeError(`${name} must be a number from 0 to 1, not ${describeValue(value)}`);
  }
}

/** Throws a TypeError if a callback returned a promise: what it does later would escape the simulation. */
export function checkSynchronous(result: unknown, name: string): void {
  if (isPromise(result)) {
    result.catch((): void => {});
    throw new TypeError(`${name} must be synchronous, but it returned a promise`);
  }
}

/** Throws a TypeError unless `value` is one of `choices`. */
export function checkChoice(value: string, name: string, choices: readonly string[]): void {
  if (!choices.includes(value)) {
    throw new TypeError(`${name} must be one of ${choices.join(', ')}, not ${describeValue(value)}`);
  }
}

/** Throws a TypeError unless `value` is a function. */
export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw new TypeError(`${name} must be a function, not ${describeValue(value)}`);
}
