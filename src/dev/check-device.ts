import { errorCode } from '../errors.js';
import { checkInteger } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import { isError } from '../internal/realms.js';
import { ByteBuffer } from '../iobuf/index.js';
import { checkIsDevice, type Device, type Whence } from './device.js';

/** Options of {@link checkDevice}. */
export interface CheckDeviceOptions {
  /** Picks the sequence of calls. The same seed replays it. Default 1. */
  seed?: number;
  /** How many random calls to make. Default 1,000. */
  steps?: number;
  /**
   * How many bytes to work on. The check stays within the last `span` bytes of the device, and grows it to at most
   * that far from where they start. Default 128 KiB.
   */
  span?: number;
}

const GUARD = 0xa5;
const GUARD_SIZE = 3;
const CALLS_SHOWN = 12;
const LENGTH_SCALES = [2, 16, 16, 300, 5000, 70_000];

/**
 * Drives a device with seeded random calls and compares it with a model of the `Device` contract. Returns if they
 * agree; otherwise throws an `Error` that gives the difference and the calls before it. Needs no test runner.
 *
 * **It overwrites a writable device, and closes it.** The device may be empty or not, of fixed size, or read-only.
 *
 * @example
 * ```ts
 * for (let seed = 1; seed <= 20; seed++) checkDevice(new MyDevice(), { seed });
 * ```
 */
export function checkDevice(device: Device, options: CheckDeviceOptions = {}): void {
  checkOptionNames(options, ['seed', 'steps', 'span']);
  const { seed = 1, steps = 1000, span = 128 * 1024 } = options;
  checkIsDevice(device, 'device');
  checkInteger(seed, 'seed');
  checkInteger(steps, 'steps', 1);
  checkInteger(span, 'span', 1, 2 ** 30);
  if (!device.readable) throw new TypeError('a device that cannot be read cannot be checked');
  const run = new ConformanceRun(device, seed, span);
  try {
    run.begin();
    for (let step = 0; step < steps; step++) run.step();
    run.end();
  } catch (cause) {
    const problem = isError(cause) ? cause.message : String(cause);
    const advice = errorCode(cause) === 'ENOSPC' ? ' (a device that cannot grow must say so with fixedSize)' : '';
    const calls = run.calls.map((call) => `\n  ${call}`).join('');
    throw new Error(
      `${device.constructor.name} breaks the Device contract: ${problem}${advice}\nThe last calls, with seed ${seed}:${calls}`,
      { cause },
    );
  } finally {
    try {
      device.close();
    } catch {
      // The run has reported a failure to close, or an earlier one that matters more.
    }
  }
}

function expectEqual(what: string, actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`${what} is ${actual}, and should be ${expected}`);
}

function expectRefusal(code: string, call: () => unknown, advice = ''): void {
  try {
    call();
  } catch (error) {
    if (errorCode(error) === code) return;
    throw new Error(`the call should fail with ${code}, and threw ${error}`, { cause: error });
  }
  throw new Error(`the call should fail with ${code}, and succeeded${advice}`);
}

/** A view with guard bytes on both sides, which shows a device that forgets `byteOffset` or `length`. */
function guardedView(length: number): Uint8Array {
  return new Uint8Array(length + 2 * GUARD_SIZE).fill(GUARD).subarray(GUARD_SIZE, GUARD_SIZE + length);
}

class ConformanceRun {
  readonly calls: string[] = [];
  /** What the device should hold from `#base` to its end. */
  readonly #model = new ByteBuffer();
  #base = 0;
  #cursor = 0;
  #random: number;

  constructor(
    private readonly device: Device,
    seed: number,
    private readonly span: number,
  ) {
    this.#random = seed % 2 ** 32;
  }

  get #size(): number {
    return this.#base + this.#model.size;
  }

  begin(): void {
    const { size } = this.device;
    checkInteger(size, 'size');
    this.#base = Math.max(0, size - this.span);
    const contents = this.#model.resize(size - this.#base).view();
    this.#log(`readAt(${contents.length} bytes, ${this.#base})`);
    expectEqual('the count', this.device.readAt(contents, this.#base), contents.length);
    this.#seek(this.#base, 'start');
  }

  step(): void {
    const choice = this.#below(20);
    const length = Math.min(this.span, this.#below(LENGTH_SCALES[this.#below(LENGTH_SCALES.length)]));
    if (choice < 4) this.#read(length, this.#position());
    else if (choice < 7) this.#read(length);
    else if (choice < 11) this.#write(length, this.#position());
    else if (choice < 15) this.#write(length);
    else if (choice < 18) this.#seek(this.#position(), (['start', 'current', 'end'] as const)[choice - 15]);
    else if (choice < 19) this.#truncate(this.#position());
    else this.#sync();
    expectEqual('size', this.device.size, this.#size);
    expectEqual('tell()', this.device.tell(), this.#cursor);
    expectEqual('eof', this.device.eof, this.#cursor >= this.#size);
  }

  end(): void {
    const { device } = this;
    this.#sync();
    this.#read(this.#model.size + 1, this.#base);
    this.#log('control(an unknown command)');
    expectRefusal('ENOTTY', () => device.control('no such command' as 'bytes'));
    this.#log('close(), twice');
    device.close();
    device.close();
    const byte = new Uint8Array(1);
    const afterClose = {
      read: [byte],
      write: [byte],
      readAt: [byte, 0],
      writeAt: [byte, 0],
      truncate: [0],
      seek: [0],
      sync: [],
    };
    for (const [name, parameters] of Object.entries(afterClose)) {
      this.#log(`${name} after close`);
      const call = (): unknown => Reflect.apply(Reflect.get(device, name), device, parameters);
      expectRefusal('EBADF', call, ': does close() call super.close()?');
    }
  }

  /** Reads at `position`, or without one at the cursor. */
  #read(length: number, position?: number): void {
    const target = guardedView(length);
    const start = position ?? this.#cursor;
    this.#log(position === undefined ? `read(${length} bytes) at ${start}` : `readAt(${length} bytes, ${start})`);
    const count = position === undefined ? this.device.read(target) : this.device.readAt(target, position);
    const expected = this.#model.view(start - this.#base, start - this.#base + length);
    expectEqual('the count', count, expected.length);
    if (Buffer.compare(expected, target.subarray(0, count)) !== 0) {
      const wrong = expected.findIndex((byte, index) => byte !== target[index]);
      expectEqual(`the byte at ${start + wrong}`, target[wrong], expected[wrong]);
    }
    const memory = new Uint8Array(target.buffer);
    const guards = [...memory.subarray(0, GUARD_SIZE), ...memory.subarray(-GUARD_SIZE)];
    if (guards.some((byte) => byte !== GUARD)) throw new Error('memory outside the target was changed');
    if (position === undefined) this.#cursor += count;
    // Shows a device that kept the target.
    target.fill(GUARD);
  }

  #write(wanted: number, position?: number): void {
    const { device } = this;
    const start = position ?? (device.appendsWrites ? this.#size : this.#cursor);
    const length = device.fixedSize ? wanted : Math.min(wanted, Math.max(0, this.#base + this.span - start));
    if (length === 0 && position !== undefined && position > this.#size) return;
    const source = guardedView(length);
    for (let index = 0; index < length; index++) source[index] = this.#below(256);
    const bytes = source.slice();
    this.#log(position === undefined ? `write(${length} bytes) at ${start}` : `writeAt(${length} bytes, ${start})`);
    const call = (): void =>
      position === undefined
        ? expectEqual('the count', device.write(source), length)
        : device.writeAt(source, position);
    if (!device.writable) expectRefusal('EROFS', call);
    else if (device.fixedSize && length > 0 && start + length > this.#size) expectRefusal('ENOSPC', call);
    else {
      call();
      if (length === 0) return;
      if (start + length > this.#size) this.#model.resize(start + length - this.#base);
      this.#model.view(start - this.#base).set(bytes);
      if (position === undefined) this.#cursor = start + length;
    }
    if (Buffer.compare(source, bytes) !== 0) throw new Error('the source was changed');
    // Shows a device that kept the source.
    source.fill(GUARD);
  }

  #seek(position: number, whence: Whence): void {
    const offset = position - { start: 0, current: this.#cursor, end: this.#size }[whence];
    this.#log(`seek(${offset}, '${whence}')`);
    expectEqual('the new position', this.device.seek(offset, whence), position);
    this.#cursor = position;
  }

  #truncate(wanted: number): void {
    const size = this.device.fixedSize ? wanted : Math.min(wanted, this.#base + this.span);
    this.#log(`truncate(${size})`);
    const call = (): void => this.device.truncate(size);
    if (!this.device.writable) expectRefusal('EROFS', call);
    else if (this.device.fixedSize && size !== this.#size) expectRefusal(size > this.#size ? 'ENOSPC' : 'EINVAL', call);
    else {
      call();
      this.#model.resize(size - this.#base);
    }
  }

  #sync(): void {
    this.#log('sync()');
    this.device.sync();
  }

  /** A position anywhere, or near where faults gather: the start, the end, the cursor, and multiples of 512 and 4096. */
  #position(): number {
    const anywhere = this.#base + this.#below(this.#model.size + 1);
    const anchors = [
      anywhere,
      this.#base,
      this.#size,
      this.#cursor,
      anywhere - (anywhere % 512),
      anywhere - (anywhere % 4096),
    ];
    const reach = [0, 2, 40, 6000][this.#below(4)];
    return Math.max(this.#base, anchors[this.#below(anchors.length)] + this.#below(2 * reach + 1) - reach);
  }

  /** A number from 0 up to `limit`, from the high bits of a linear congruential generator. */
  #below(limit: number): number {
    this.#random = (Math.imul(this.#random, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#random / 2 ** 32) * limit);
  }

  #log(call: string): void {
    if (this.calls.push(call) > CALLS_SHOWN) this.calls.shift();
  }
}
