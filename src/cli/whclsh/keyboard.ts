// Standard input. Scripts run without an event loop, so it is read synchronously, and Ctrl-C is found by looking.
import { readSome } from '../../internal/descriptor.js';

const CTRL_C = 0x03;
const LOOK_INTERVAL_MS = 50;
const READ_SIZE = 64 * 1024;

/** Standard input, with what was read ahead of its use. */
export class Keyboard {
  #ahead: Buffer = Buffer.alloc(0);
  #isRaw = false;
  #lastLookMs = 0;

  /** With `isTimed`, a read gives up at the deadline of the script that waits for it. */
  constructor(private readonly isTimed: boolean) {}

  /** Reads data. A terminal is in its usual mode meanwhile, where it echoes and Ctrl-D is the end. */
  read(target: Uint8Array): number {
    return this.#ahead.length > 0
      ? this.#take(target.length).copy(target)
      : this.inMode(false, () => this.#readSome(target));
  }

  /** The bytes up to and with the next of `endings`, or those that have come if there is none. Empty at the end. */
  readThrough(endings: string): Buffer {
    if (this.#ahead.length === 0) {
      const chunk = Buffer.allocUnsafe(READ_SIZE);
      this.#ahead = chunk.subarray(0, this.#readSome(chunk));
    }
    return this.#take(this.#ahead.findIndex((byte) => endings.includes(String.fromCharCode(byte))) + 1 || READ_SIZE);
  }

  /** Runs `work` with the terminal handing over each key as it is pressed, or with it in its usual mode. */
  inMode<Result>(isRaw: boolean, work: () => Result): Result {
    if (isRaw === this.#isRaw) return work();
    this.#setRaw(isRaw);
    try {
      return work();
    } finally {
      this.#setRaw(!isRaw);
    }
  }

  /** Whether Ctrl-C was pressed in raw mode. Other keys are kept for later. */
  wasInterrupted(): boolean {
    if (!this.#isRaw || Math.abs(Date.now() - this.#lastLookMs) < LOOK_INTERVAL_MS) return false;
    this.#lastLookMs = Date.now();
    const keys = Buffer.alloc(4096);
    try {
      // Node has made the terminal non-blocking, so this fails unless keys are waiting.
      this.#ahead = Buffer.concat([
        this.#ahead,
        keys.subarray(0, process.getBuiltinModule('node:fs').readSync(0, keys)),
      ]);
    } catch {
      // No keys.
    }
    const position = this.#ahead.lastIndexOf(CTRL_C);
    this.#take(position + 1);
    return position >= 0;
  }

  #readSome(target: Uint8Array): number {
    // Node makes the descriptor non-blocking when it makes the stream, and puts that back at exit.
    if (this.isTimed && process.platform !== 'win32') void process.stdin;
    return readSome(0, target, 0, null);
  }

  #setRaw(isRaw: boolean): void {
    process.stdin.setRawMode(isRaw);
    this.#isRaw = isRaw;
  }

  #take(count: number): Buffer {
    const taken = this.#ahead.subarray(0, count);
    this.#ahead = this.#ahead.subarray(taken.length);
    return taken;
  }
}
