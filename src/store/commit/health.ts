import { WhioError } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { hostFs } from '../../internal/runtime.js';
import type { OrderedDevice } from '../write-order/index.js';

const { writeSync } = hostFs;

/** Whether a handle may still write, and who has been told why not. */
export class Health {
  /**
   * An error whose handling has not finished. A stack overflow can cut the handling short too, so a catch block assigns
   * this before it makes any call.
   */
  pending: unknown;
  /** Changes are refused for now, because something is reading blocks that they could reuse. */
  frozen = false;
  #failure: { cause: unknown; reported: boolean } | undefined;

  constructor(private readonly disk: OrderedDevice) {}

  /** Whether a failure has ended writing. */
  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether the handle can still change the container. */
  get writable(): boolean {
    return !this.disk.readOnly && !this.failed;
  }

  /** The failure, if no call has thrown it yet. */
  get unreported(): { cause: unknown } | undefined {
    return this.#failure?.reported === false ? this.#failure : undefined;
  }

  /** Whether the disk or the memory may be in no known state after `error`. */
  isFatal(error: unknown): boolean {
    return this.disk.failure !== undefined || (isError(error, RangeError) && error.message.includes('call stack'));
  }

  /** Ends writing. */
  fail(cause: unknown, reported: boolean): void {
    this.#failure = { cause, reported };
  }

  /** Throws a failure that no call has thrown yet. */
  report(): void {
    const failure = this.#failure;
    if (failure?.reported !== false) return;
    failure.reported = true;
    throw failure.cause;
  }

  /** Throws unless changes are accepted. */
  checkWritable(): void {
    const { name, readOnly } = this.disk;
    if (readOnly) throw new WhioError('EROFS', `${name} is open read-only`);
    if (this.frozen) throw new WhioError('EBUSY', `cannot change ${name} while it is being checked`);
    if (!this.#failure) return;
    const { cause } = this.#failure;
    const message = `writing to ${name} has ended after a failure (${describe(cause)}); open it again`;
    throw new WhioError('EIO', message, { cause });
  }

  /** At process exit, there is no later call to throw a failure from. */
  reportAtExit(): void {
    if (!this.unreported) return;
    const message = `whio: the last changes to ${this.disk.name} may be lost: ${describe(this.unreported.cause)}\n`;
    writeSync(2, message);
    process.exitCode ||= 1;
  }
}

function describe(error: unknown): string {
  return isError(error) ? error.message : String(error);
}
