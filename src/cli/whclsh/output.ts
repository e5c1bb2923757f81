import { writeAll } from '../../internal/descriptor.js';

const BUFFER_LENGTH = 64 * 1024;

/** Output to a descriptor. Unless that is a terminal, text is gathered until there is plenty or `flush` is called. */
export class Output {
  /** Whether the last thing written ended a line. */
  atLineStart = true;
  /** Why a write failed. After that, nothing more is written. */
  failure: unknown;
  #pending = '';

  constructor(
    readonly fd: number,
    readonly isTerminal: boolean,
  ) {}

  write(chunk: string | Uint8Array): void {
    if (chunk.length > 0) this.atLineStart = chunk.at(-1) === '\n' || chunk.at(-1) === 0x0a;
    if (typeof chunk === 'string') {
      this.#pending += chunk;
      if (this.isTerminal || this.#pending.length > BUFFER_LENGTH) this.flush();
    } else {
      this.flush();
      this.#send(chunk);
    }
  }

  flush(): void {
    const text = this.#pending;
    this.#pending = '';
    if (text !== '') this.#send(Buffer.from(text));
  }

  #send(bytes: Uint8Array): void {
    try {
      if (this.failure === undefined) writeAll(this.fd, bytes, null);
    } catch (error) {
      this.failure = error;
    }
  }
}

/** Whether a descriptor is a terminal. Node's own test is slow to load, so it is asked only about devices. */
export function isTerminal(fd: number): boolean {
  try {
    return (
      process.getBuiltinModule('node:fs').fstatSync(fd).isCharacterDevice() &&
      process.getBuiltinModule('node:tty').isatty(fd)
    );
  } catch {
    return false;
  }
}
