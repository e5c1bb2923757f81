import { fail } from '../errors/index.js';
import {
  Frame,
  land,
  Native,
  type Obj,
  type Runtime,
  type Signal,
  type Site,
  type Slot,
  type Statement,
  settledValue,
  tableOf,
  type Value,
} from '../runtime/index.js';
import { decodeSource, isSavedScript, loadScript, parse, Source, type Token } from '../syntax/index.js';
import { compileCommands, sequence } from './commands.js';
import { Unit } from './context.js';
import { asValue } from './flat.js';
import { compilePromptCommand } from './prompt.js';

interface Compiled {
  readonly slots: readonly Slot[];
  readonly site: Site;
  readonly code: Statement;
}

/** Variables to declare before a program starts. */
export type Bindings = readonly (readonly [name: string, value: Value])[];

/** A parsed script, which can be run any number of times and in several ways. */
export class Program {
  readonly #compiled: { borrowed?: Compiled; barrier?: Compiled } = {};

  constructor(
    readonly source: Source,
    readonly tokens: readonly Token[] = parse(source),
    /** Whether it was typed at a prompt, where a value or an expression is a command too. */
    private readonly isTyped = false,
  ) {}

  /** Runs as if it stood at the site of `host`, whose loop or function it can leave. */
  runInline(host: Frame): Value | Signal {
    const frame = this.#frame(host.runtime, 'borrowed', host);
    const result = this.#run(frame, 'borrowed');
    host.carried = frame.carried;
    return result;
  }

  /** Runs in the global scope. */
  runGlobally(runtime: Runtime): Value {
    const frame = this.#frame(runtime, 'borrowed', runtime.globalFrame);
    const result = this.#run(frame, 'borrowed');
    return typeof result === 'symbol' ? frame.carried : result;
  }

  /** Runs in a new scope that sees only the globals, like a function body. */
  runIsolated(runtime: Runtime, bindings: Bindings = []): Value {
    const frame = this.#frame(runtime, 'barrier', runtime.globalFrame, bindings);
    const result = this.#run(frame, 'barrier');
    return typeof result === 'symbol' ? frame.carried : result;
  }

  /** Runs in a new scope that sees the caller's variables. A `return` leaves the caller too. */
  runTransparently(runtime: Runtime, bindings: Bindings = []): Value {
    const frame = this.#frame(runtime, 'barrier', runtime.frame, bindings);
    return settledValue(frame, this.#run(frame, 'barrier'));
  }

  #frame(runtime: Runtime, kind: 'borrowed' | 'barrier', outer: Frame, bindings: Bindings = []): Frame {
    this.#compiled[kind] ??= this.#compile(kind);
    const { slots, site } = this.#compiled[kind];
    const frame = new Frame(runtime, slots.slice(), site, runtime.frame, outer);
    for (const [name, value] of bindings) tableOf({ frame, scope: site.scope }).define(name, value);
    return frame;
  }

  #compile(kind: 'borrowed' | 'barrier'): Compiled {
    const unit = new Unit(this.source);
    const context = unit.root(kind);
    context.scope.isOpen = kind === 'barrier';
    const compile = this.isTyped ? compilePromptCommand : undefined;
    const code = asValue(sequence(compileCommands(context, this.tokens, this.source.text.length, compile)));
    return { slots: unit.slots, site: context.site(), code };
  }

  #run(frame: Frame, kind: 'borrowed' | 'barrier'): Value | Signal {
    frame.runtime.push(frame);
    let result: Value | Signal;
    try {
      result = (this.#compiled[kind] as Compiled).code(frame);
    } catch (thrown) {
      result = land(frame, thrown);
    }
    frame.runtime.frame = frame.caller as Frame;
    return result;
  }
}

/** About what tokens and closures take. */
const BYTES_PER_CHARACTER = 64;

/** An instance of `whcl.Script`. */
export class Script extends Native {
  #program: Program | undefined;

  constructor(prototype: Obj, program: Program) {
    super(prototype);
    this.#program = program;
  }

  get program(): Program {
    return this.#program ?? fail('TYPE', 'the Script has been destroyed');
  }

  override get hiddenBytes(): number {
    return BYTES_PER_CHARACTER * (this.#program?.source.text.length ?? 0);
  }

  /** Makes every later use an error. */
  destroy(): void {
    this.#program = undefined;
  }
}

/** The cache is emptied when it holds this many characters of source, counting a share for each entry. */
const CACHE_BUDGET = 1 << 20;
const ENTRY_COST = 1024;
const caches = new WeakMap<Runtime, { programs: Map<string, Program[]>; cost: number }>();

/** The program for some source text. Recent ones are kept, so that a loop does not parse its text again. */
export function programFor(runtime: Runtime, text: string, name: string): Program {
  let cache = caches.get(runtime);
  const known = cache?.programs.get(text)?.find((program) => program.source.origin.name === name);
  if (known) return known;
  if (!cache || cache.cost > CACHE_BUDGET) {
    cache = { programs: new Map(), cost: 0 };
    caches.set(runtime, cache);
  }
  const program = new Program(new Source(text, name));
  cache.programs.set(text, [program, ...(cache.programs.get(text) ?? [])]);
  cache.cost += text.length + ENTRY_COST;
  return program;
}

/** The program in a file or buffer: source text, or a saved script, which keeps the name it was saved with. */
export function programFromBytes(bytes: Buffer, name: string): Program {
  if (!isSavedScript(bytes)) return new Program(new Source(decodeSource(bytes, name), name));
  const { source, tokens } = loadScript(bytes);
  return new Program(source, tokens);
}
