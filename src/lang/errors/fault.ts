import type { CodeName } from './codes.js';

/**
 * An error on its way to a `catch`, which turns it into an exception at the place where the script stood.
 * Not an `Error`, as scripts use these for control flow and a JavaScript stack would be wasted on them.
 */
export class Fault {
  constructor(
    readonly code: CodeName,
    readonly message: string,
  ) {}
}

/** Raises an error that scripts can catch. */
export function fail(code: CodeName, message: string): never {
  throw new Fault(code, message);
}
