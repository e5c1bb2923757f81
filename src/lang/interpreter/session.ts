import { WhioError } from '../../errors.js';
import { APIS, installApis, loadExtension } from '../apis/index.js';
import { fail } from '../errors/index.js';
import { Files, type Host, Resources, refresher, type Storage, settler } from '../host/index.js';
import { forgetOverflows, watchWith } from '../limits/index.js';
import { argvOf, defineMethods, installLibrary, stringArgument } from '../methods/index.js';
import {
  constSlot,
  type Exception,
  forgetTexts,
  getNamed,
  getProperty,
  Halt,
  hiddenSlot,
  isContainer,
  Obj,
  Runtime,
  toException,
  type Value,
} from '../runtime/index.js';
import { Converter } from './convert.js';
import type { InterpreterOptions } from './options.js';
import { ScriptError } from './report.js';

/** What only the shell sets. */
export interface SessionOptions extends InterpreterOptions {
  /** Install no library. */
  cleanroom?: boolean;
  /** Where the file name `-` writes, if that is not `output`. */
  stdout?: (chunk: Uint8Array) => void;
  /** Called every few thousand steps and before waiting. Returns true to interrupt the script. */
  poll?: () => boolean;
  /** The container behind `fs`. It is committed along with what scripts open, but not closed. */
  root?: Storage;
  /** Whether that was opened with `shared`. */
  sharesRoot?: boolean;
}

/** One interpreter with its library: what both `Interpreter` and the shell are a face of. */
export class Session implements Host {
  readonly runtime: Runtime;
  readonly files: Files;
  readonly resources = new Resources();
  readonly converter: Converter;
  readonly env: Host['env'];
  readonly allowProcesses: boolean;
  /** What the latest evaluation gave to `os.exit`, if it called that. */
  exitStatus: number | undefined;
  closed = false;
  readonly #shared = new Map<unknown, unknown>();
  readonly #argv: Obj;
  /** How many evaluations are running, one inside the other. */
  #nesting = 0;

  constructor(options: SessionOptions) {
    const poll = (): boolean => {
      if (this.resources.isDue) {
        runtime.checkHeadroom();
        this.resources.settle();
      }
      return options.poll?.() ?? false;
    };
    const runtime: Runtime = new Runtime({ ...options, poll });
    const { root, sharesRoot = false } = options;
    if (root) this.resources.add({ settle: settler(root), refresh: refresher(root, sharesRoot), close: () => {} });
    const read = (target: Uint8Array): number => {
      this.resources.settle();
      runtime.poll();
      return options.input?.read(target) ?? 0;
    };
    this.runtime = runtime;
    this.files = new Files(runtime, options.fs, {
      read,
      write: options.stdout ?? ((chunk) => runtime.output.emit(chunk, 0)),
    });
    this.converter = new Converter(this);
    this.env = options.env ?? {};
    this.allowProcesses = options.allowProcesses === true;
    this.#argv = argvOf(runtime, options.args ?? []);
    runtime.whcl
      .define('__typename', hiddenSlot('whcl'))
      .define('ARGV', constSlot(this.#argv))
      .define('client', constSlot(new Obj(undefined)));
    if (options.cleanroom) return;
    installApis(this, installLibrary(this.files));
    defineMethods(
      runtime,
      runtime.whcl,
      { 'load-module': (_, args) => this.#loadModule(args, options.allowModules === true) },
      true,
    );
  }

  flag(name: string): Value {
    const flags = getNamed(this.runtime, this.#argv, 'flags');
    return isContainer(flags) ? getProperty(this.runtime, flags, name) : undefined;
  }

  api(name: string): Obj {
    return this.shared(APIS.get(name) as (host: Host) => Obj);
  }

  shared<Result>(make: (host: Host) => Result): Result {
    if (!this.#shared.has(make)) this.#shared.set(make, make(this));
    return this.#shared.get(make) as Result;
  }

  /** Runs script code for a JavaScript caller. Gives nothing after `exit`, and throws only `ScriptError`. */
  enter<Result>(work: () => Result): Result | undefined {
    if (this.closed) throw new WhioError('EBADF', 'the interpreter is closed');
    const { runtime } = this;
    const { frame } = runtime;
    const isOutermost = this.#nesting === 0;
    const levelCount = runtime.output.levels.length;
    if (isOutermost) {
      runtime.startEvaluation();
      this.exitStatus = undefined;
    }
    this.#nesting++;
    const outerWatcher = watchWith((wantedBytes) => runtime.poll(wantedBytes));
    try {
      const result = work();
      runtime.output.flush();
      return result;
    } catch (thrown) {
      // A host function that called back into the script must not be able to mistake its end for a result.
      if (thrown instanceof Halt && !isOutermost) throw thrown;
      // The script had no chance to pop its levels, which would swallow what later ones print.
      if (thrown instanceof Halt && thrown.failure) runtime.output.levels.splice(levelCount);
      const failure = this.#failureFor(thrown);
      runtime.output.flush();
      if (failure) throw failure;
      this.exitStatus = (thrown as Halt).status;
      return undefined;
    } finally {
      watchWith(outerWatcher);
      runtime.frame = frame;
      this.#nesting--;
      forgetOverflows();
      if (isOutermost) runtime.budget.finish();
    }
  }

  /** What to throw for the end of an evaluation, unless the script asked for it. */
  #failureFor(thrown: unknown): ScriptError | undefined {
    const watcher = watchWith(undefined);
    const exception = thrown instanceof Halt ? thrown.failure : toException(this.runtime, thrown);
    watchWith(watcher);
    return exception && this.errorFor(exception);
  }

  /** The JavaScript form of an exception. Thrown or given back to the script, it is that exception again. */
  errorFor(exception: Exception): ScriptError {
    return this.converter.pair(new ScriptError(this.runtime, exception), exception);
  }

  /** Commits and closes what scripts left open. */
  close(): void {
    if (this.#nesting > 0) throw new WhioError('EBUSY', 'cannot close an interpreter while its script is running');
    this.closed = true;
    forgetTexts();
    this.resources.closeAll();
  }

  #loadModule(args: Value[], isAllowed: boolean): Value {
    if (!isAllowed) fail('ACCESS', 'this script may not load JavaScript modules');
    this.files.checkCount(args, 1, 'load-module NAME');
    const exported = loadExtension(this, stringArgument(args[0], 'the module')) as { default?: unknown };
    const { default: main, __esModule, ...named } = exported as Record<string, unknown>;
    const onlyExport = typeof exported === 'function' ? exported : Object.keys(named).length === 0 ? main : undefined;
    return this.converter.toScript(onlyExport ?? named);
  }
}
