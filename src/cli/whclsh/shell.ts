import type { Volume } from '../../epfs/index.js';
import { errorCode } from '../../errors.js';
import { forTerminal, ScriptError } from '../../lang/interpreter/index.js';
import { type Display, ShellInterpreter } from '../../lang/shell/index.js';
import { Keyboard } from './keyboard.js';
import { CANCELLED, LineReader } from './line-reader.js';
import type { Options } from './options.js';
import { isTerminal, Output } from './output.js';

const fs = process.getBuiltinModule('node:fs');

/** Short scripts do not pay for loading node:v8. */
const POLLS_BEFORE_TUNING = 3;

/** Lets V8 inline more of a hot loop's closures. The setting is the whole process's, so the library leaves it alone. */
function tuneEngine(): void {
  process.getBuiltinModule('node:v8').setFlagsFromString('--max-inlined-bytecode-size-cumulative=3000');
}

/** Writes an error to standard error, never with JavaScript's stack. */
export function printError(error: unknown): void {
  const text =
    error instanceof ScriptError
      ? error.report
      : `whclsh: ${forTerminal(error instanceof Error ? error.message : String(error))}`;
  new Output(2, true).write(`${text}\n`);
}

/** An interpreter connected to this process. */
export class Shell {
  readonly keyboard: Keyboard;
  /** Standard output. */
  readonly screen = new Output(1, isTerminal(1));
  readonly lines: LineReader;
  readonly interpreter: ShellInterpreter;
  /** Whether the REPL should end after this line. */
  wantsToEnd = false;
  /** The status that `exit` or `quit` was given at the prompt. */
  typedStatus = 0;
  /** Where scripts print. */
  readonly #output: Output;
  #wasCancelled = false;
  #pollCount = 0;

  constructor(
    readonly options: Options,
    root: Volume | undefined,
  ) {
    const { outputFile = '-', switches } = options;
    this.keyboard = new Keyboard(options.timeoutMs !== undefined);
    this.lines = new LineReader(this.keyboard, this.screen, this.screen.isTerminal && isTerminal(0));
    this.#output = outputFile === '-' ? this.screen : new Output(fs.openSync(outputFile, 'w'), false);
    this.interpreter = new ShellInterpreter({
      ...(root
        ? { root, sharesRoot: switches.has('shared'), fs: root.fs }
        : { fs, env: process.env, allowProcesses: true, allowModules: true }),
      args: options.args,
      timeoutMs: options.timeoutMs,
      maxMemory: options.maxMemory,
      input: this.keyboard,
      output: (chunk) => this.#output.write(chunk),
      stdout: (chunk) => this.screen.write(chunk),
      poll: () => this.#poll(),
      cleanroom: switches.has('cleanroom'),
      debug: switches.has('debug'),
      traceBits: [0, 1][options.assertLevel] ?? 3,
    });
  }

  /** Whether nothing more should run: a script called `os.exit`, or output cannot be written. */
  get isOver(): boolean {
    return this.interpreter.exitStatus !== undefined || this.#outputFailure !== undefined;
  }

  /** Adds `whcl.shell`. */
  installShellApi(): void {
    this.interpreter.installShell({
      history: this.lines.history,
      exit: () => {
        this.wantsToEnd = true;
      },
      readLine: (prompt) => {
        this.#flush();
        const line = this.lines.read(prompt);
        this.#wasCancelled = line === CANCELLED;
        return line === CANCELLED ? undefined : line;
      },
    });
  }

  /** Runs text, or the content of a file, and shows its result. */
  run(source: string | Buffer, name: string, display: Display): void {
    const shown = this.interpreter.run(
      source,
      name,
      this.options.verbosity > 0 && this.screen.isTerminal ? 'verbose' : display,
      display === 'plain',
    );
    if (shown !== undefined)
      this.screen.write(`${this.screen.atLineStart || !this.screen.isTerminal ? '' : '\n'}${shown}\n`);
  }

  /** Does `work`, and prints its error if it fails. Returns whether it succeeded. */
  reporting(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      if (this.screen.isTerminal && !this.screen.atLineStart) this.screen.write('\n');
      this.#flush();
      // The script was only stopped because its output failed.
      if (this.#outputFailure === undefined) printError(error);
      return false;
    } finally {
      this.#flush();
    }
  }

  /** Commits and closes what is open. Returns whether that and all output succeeded. */
  close(): boolean {
    let isSound = true;
    try {
      this.interpreter.close();
    } catch (error) {
      printError(error);
      isSound = false;
    }
    this.#flush();
    const failure = this.#outputFailure;
    // A reader that has had enough, as `head` does, is no cause for a message.
    if (failure !== undefined && errorCode(failure) !== 'EPIPE')
      printError(`cannot write the output: ${(failure as Error).message}`);
    return isSound && failure === undefined;
  }

  get #outputFailure(): unknown {
    return this.#output.failure ?? this.screen.failure;
  }

  #flush(): void {
    this.#output.flush();
    this.screen.flush();
  }

  #poll(): boolean {
    if (++this.#pollCount === POLLS_BEFORE_TUNING) tuneEngine();
    this.#flush();
    const wasCancelled = this.#wasCancelled;
    this.#wasCancelled = false;
    return wasCancelled || this.#outputFailure !== undefined || this.keyboard.wasInterrupted();
  }
}
