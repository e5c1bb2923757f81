import { describeValue } from '../../internal/arguments.js';
import { isBytes } from '../../internal/realms.js';
import { Program, programFromBytes } from '../compiler/index.js';
import { Fault } from '../errors/index.js';
import { isVariableName, normalizeSource, Source } from '../syntax/index.js';
import { checkEvaluateOptions, checkedOptions, type EvaluateOptions, type InterpreterOptions } from './options.js';
import { Session } from './session.js';

/**
 * Runs whcl scripts. They reach the host only as far as the options allow, and not at all by default.
 * docs/reference/whcl-embedding.md says how values are converted.
 *
 * @example
 * ```ts
 * using whcl = new Interpreter({ fs: volume.fs, globals: { twice: (n: number) => 2 * n }, timeoutMs: 1000 });
 * whcl.evaluate('twice [whcl.fs.read-json "/config.json"].port'); // 16160
 * ```
 */
export class Interpreter implements Disposable {
  readonly #session: Session;

  /** Nothing is shared between interpreters but what is given to both. */
  constructor(options: InterpreterOptions = {}) {
    this.#session = new Session(checkedOptions(options));
    for (const [name, value] of Object.entries(options.globals ?? {})) this.set(name, value);
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#session.closed;
  }

  /** The status that the latest evaluation gave to `whcl.os.exit`, if it called that. */
  get exitStatus(): number | undefined {
    return this.#session.exitStatus;
  }

  /**
   * Runs a script, and returns the value of its last command or of its `return`.
   * Throws a {@link ScriptError} if it fails.
   *
   * @param source Its text, the bytes of its file, or a saved script.
   */
  evaluate(source: string | Uint8Array, options: EvaluateOptions = {}): unknown {
    if (typeof source !== 'string' && !isBytes(source))
      throw new TypeError(`source must be a string or bytes, not ${describeValue(source)}`);
    checkEvaluateOptions(options);
    const { name = 'script', isolated = false } = options;
    const session = this.#session;
    return session.enter(() => {
      const program =
        typeof source === 'string'
          ? new Program(new Source(normalizeSource(source), name))
          : programFromBytes(Buffer.from(source), name);
      const { converter, runtime } = session;
      return converter.toHost(isolated ? program.runIsolated(runtime) : program.runGlobally(runtime));
    });
  }

  /** The value of a global variable, or undefined if there is none. A script's function can be called directly. */
  get(name: string): unknown {
    const session = this.#session;
    return session.enter(() => session.converter.toHost(session.runtime.globals.get(name)));
  }

  /** Makes or replaces a global variable. A device, volume or store is only lent: the interpreter never closes it. */
  set(name: string, value: unknown): void {
    const { runtime, converter } = this.#session;
    if (!isVariableName(name)) throw new TypeError(`${describeValue(name)} cannot be the name of a whcl variable`);
    try {
      runtime.globals.set(name, converter.toScript(value));
    } catch (error) {
      throw error instanceof Fault ? new RangeError(error.message) : error;
    }
  }

  /** Commits and closes all that scripts left open. Safe to repeat. */
  close(): void {
    this.#session.close();
  }

  /** Calls `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
