import type { Keyboard } from './keyboard.js';
import type { Output } from './output.js';

/** What reading a line gives for Ctrl-C. */
export const CANCELLED: unique symbol = Symbol('cancelled');

/** How many lines of history are kept. */
export const HISTORY_LENGTH = 1000;

/** Names that can finish a line, and the part of them that it has. */
export type Completer = (line: string) => [names: string[], typed: string];

type Line = string | undefined | typeof CANCELLED;

/** Reads lines: with editing, history and completion on a terminal, and as they come otherwise. */
export class LineReader {
  /** Oldest first. */
  readonly history: string[] = [];

  constructor(
    private readonly keyboard: Keyboard,
    private readonly screen: Output,
    readonly isInteractive: boolean,
  ) {}

  /** One line without its ending, or nothing at the end of input. */
  read(prompt: string, completer?: Completer): Line {
    if (this.isInteractive) return this.keyboard.inMode(true, () => this.#edit(prompt, completer));
    this.screen.write(prompt);
    this.screen.flush();
    const pieces = [this.keyboard.readThrough('\n')];
    while (pieces[pieces.length - 1].length > 0 && pieces[pieces.length - 1].at(-1) !== 0x0a)
      pieces.push(this.keyboard.readThrough('\n'));
    const line = Buffer.concat(pieces).toString();
    return line === '' ? undefined : line.replace(/\r?\n$/, '');
  }

  /** Node's line editor acts on each key as soon as it is handed one, so it can be driven without an event loop. */
  #edit(prompt: string, completer: Completer | undefined): Line {
    const { EventEmitter } = process.getBuiltinModule('node:events');
    const nothing = (): void => {};
    const input = Object.assign(new EventEmitter(), { pause: nothing, resume: nothing });
    const output = Object.assign(new EventEmitter(), {
      columns: process.stdout.columns,
      write: (text: string): void => this.screen.write(text),
    });
    // The editor clears its line, and would wipe output that did not end one.
    if (!this.screen.atLineStart) this.screen.write('\n');
    const editor = process.getBuiltinModule('node:readline').createInterface({
      input: input as unknown as NodeJS.ReadableStream,
      output: output as unknown as NodeJS.WritableStream,
      terminal: true,
      history: this.history.slice(-HISTORY_LENGTH).reverse(),
      historySize: HISTORY_LENGTH,
      prompt,
      completer,
    });
    const results: Line[] = [];
    editor
      .on('line', (line) => results.push(line))
      .on('close', () => results.push(undefined))
      .on('SIGINT', () => results.push(CANCELLED));
    editor.on('SIGTSTP', () => {
      this.keyboard.inMode(false, () => process.kill(process.pid, 'SIGTSTP'));
      editor.prompt(true);
    });
    editor.prompt();
    while (results.length === 0) {
      const keys = this.keyboard.readThrough('\r\n\x03\x04');
      if (keys.length === 0) results.push(undefined);
      // A tab among other keys was pasted, and is text. The editor would take a leading one as a wish to complete.
      else if (keys.length > 1 && keys[0] === 0x09)
        input.emit('data', Buffer.concat([Buffer.from(' '), keys.subarray(1)]));
      else input.emit('data', keys);
    }
    if (typeof results[0] !== 'string') this.screen.write('\n');
    editor.close();
    return results[0];
  }
}
