import type { Obj, Runtime, Value } from '../runtime/index.js';
import type { Files } from './files.js';
import type { Resources } from './resources.js';

/** All that the library of one interpreter can reach. */
export interface Host {
  readonly runtime: Runtime;
  readonly files: Files;
  readonly resources: Resources;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly allowProcesses: boolean;
  /** The flags of `whcl.ARGV`, as they are now. */
  flag(name: string): Value;
  /** The API of that name, made on first use. */
  api(name: string): Obj;
  /** What `make` gives the first time that it is passed. */
  shared<Result>(make: (host: Host) => Result): Result;
}

/** The value of an environment variable, if it is set. */
export function environmentValue({ env }: Host, name: string): string | undefined {
  return Object.hasOwn(env, name) ? env[name] : undefined;
}
