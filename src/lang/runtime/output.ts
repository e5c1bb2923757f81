import { claim, spendOnText } from '../limits/index.js';
import type { Runtime } from './runtime.js';
import type { Buf } from './values.js';

/** Text beyond this is handed on without waiting for the end of the command. */
const MAX_PENDING = 1 << 16;

/** Where `echo` writes: the top level of `whcl.ob`, or else the host. */
export class Output {
  /** The stack of `whcl.ob`. */
  readonly levels: Buf[] = [];
  /** The pieces of an `echo`, gathered so that the host gets whole lines. */
  #pending = '';

  constructor(
    readonly runtime: Runtime,
    readonly sink: ((chunk: string | Buffer) => void) | undefined,
  ) {}

  /** Writes to the level at `depth`, where 0 is the host. Bytes are copied. */
  write(chunk: string | Uint8Array, depth: number = this.levels.length): void {
    if (depth > 0) {
      this.runtime.append(this.levels[depth - 1], chunk);
    } else if (typeof chunk === 'string') {
      this.#pending += chunk;
      if (this.#pending.length <= MAX_PENDING) return;
      spendOnText(this.#pending.length);
      this.flush();
    } else if (chunk.length > 0) {
      this.flush();
      claim(chunk.length);
      this.sink?.(Buffer.from(chunk));
    }
  }

  /** Writes all that one command has to say. */
  emit(chunk: string | Uint8Array, depth?: number): void {
    this.write(chunk, depth);
    this.flush();
  }

  /** Hands the gathered text to the host. */
  flush(): void {
    const text = this.#pending;
    this.#pending = '';
    if (text !== '') this.sink?.(text);
  }
}
