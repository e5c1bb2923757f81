// How scripts hold whio's devices, ring buffers, containers and stores.
import { fail } from '../errors/index.js';
import { checkWhole, type Host, type Resource } from '../host/index.js';
import { optionalString, stringArgument, wrongThis } from '../methods/index.js';
import { describe, isInteger, type Method, Native, type Obj, type Runtime, type Value } from '../runtime/index.js';

const SCRYPT_BYTES = 128 * 1024 * 1024;

/** What a handle holds. */
export interface Closable {
  readonly closed?: boolean;
  [Symbol.dispose](): void;
}

/** Who must close what a handle holds. */
export interface Tenure {
  /** The caller of the interpreter, who lent it. Closing the handle then only takes it from the script. */
  borrowed?: boolean;
  /** The handle that it is built on. */
  parent?: Handle | undefined;
  /** Whether the parent was opened for this alone, and closes with it. */
  ownsParent?: boolean;
  /** Whether the script opened it with `-shared`. */
  shared?: boolean | undefined;
}

/** A script's hold on one of whio's objects. */
export class Handle<Target extends Closable = Closable> extends Native implements Resource {
  readonly parent: Handle | undefined;
  #closed = false;

  constructor(
    prototype: Obj,
    readonly host: Host,
    readonly kind: string,
    /** What it holds, closed or not. */
    readonly held: Target,
    readonly tenure: Tenure,
  ) {
    super(prototype);
    this.parent = tenure.parent;
  }

  /** Whether it, or something that it is built on, has been closed. */
  get closed(): boolean {
    return this.#closed || this.held.closed === true || this.parent?.closed === true;
  }

  /** That of a ring, or of a device in memory. */
  override get hiddenBytes(): number {
    if (this.closed || this.tenure.borrowed) return 0;
    const { capacity, bytes } = this.held as { capacity?: number; bytes?: () => Uint8Array };
    return capacity ?? bytes?.call(this.held).length ?? 0;
  }

  override get hiddenObject(): Obj | undefined {
    return this.parent;
  }

  /** What it holds, for use. */
  get open(): Target {
    if (this.closed) fail('MISUSE', `the ${this.kind} is closed`);
    this.host.runtime.checkHeadroom();
    return this.held;
  }

  /** Has the interpreter close it in the end, unless the script does. */
  tracked(): this {
    if (!this.tenure.borrowed) this.host.resources.add(this);
    return this;
  }

  close(): void {
    if (!this.#closed && !this.tenure.borrowed) this.held[Symbol.dispose]();
    this.#closed = true;
  }
}

/** `this` as a handle of one kind. */
export function thisHandle<Target extends Closable>(self: Value, kind: string): Handle<Target> {
  return self instanceof Handle && self.kind === kind ? self : wrongThis(`a ${kind}`, self);
}

/** `close`, which first closes all that is built on the handle. */
export function closeMethod(kind: string): Method {
  return (self, _, runtime) => {
    const handle = thisHandle(self, kind);
    runtime.checkHeadroom();
    handle.host.resources.close((handle.tenure.ownsParent && handle.parent) || handle);
    return undefined;
  };
}

/** A position or size. Nothing is coerced, as a mistake here would write to the wrong place. */
export function integerArgument(value: Value, name: string, least = 0): number {
  if (!isInteger(value)) fail('MISUSE', `expected an integer for ${name}, not ${describe(value)}`);
  return typeof value === 'number' && value >= least ? value : fail('RANGE', `${name} cannot be ${value}`);
}

/** The one argument of a call that takes the name of a table or snapshot. */
export function nameArgument(runtime: Runtime, args: readonly Value[], call: string): string {
  checkWhole(runtime, args, 1, `${call} NAME`, 'name');
  return stringArgument(args[0], 'the name');
}

/** A password. Making a key of it takes memory, which the script's limit has to allow. */
export function passwordArgument(runtime: Runtime, value: Value): string {
  const password = optionalString(value) ?? fail('MISUSE', 'expected a string for the password');
  if (runtime.budget.maxMemory < SCRYPT_BYTES)
    fail('RANGE', 'a password takes 128 MiB of memory, which is over the limit');
  return password;
}
