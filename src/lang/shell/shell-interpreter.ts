import { APIS } from '../apis/index.js';
import { Program, programFromBytes } from '../compiler/index.js';
import { forTerminal, Session, type SessionOptions } from '../interpreter/index.js';
import {
  addressText,
  Buf,
  describe,
  Exception,
  Func,
  inheritedSlot,
  isAlias,
  isConst,
  lineage,
  Native,
  Obj,
  ownEntries,
  plain,
  prototypeOf,
  type Slot,
  toJson,
  toText,
  type Value,
} from '../runtime/index.js';
import { COMMAND_NAMES, normalizeSource, parse, Source, SyntaxFault, VALUE_NAMES } from '../syntax/index.js';
import { installShell, type ShellControls } from './shell-api.js';

/** How to show the result of a script: not at all, unless it is undefined, or with its type and address. */
export type Display = 'none' | 'plain' | 'verbose';

/** What the shell sets, besides what any caller can. */
export interface ShellOptions extends SessionOptions {
  /** Makes `__debug` blocks run. */
  debug: boolean;
  /** 1 traces `assert`, 2 `affirm`, 3 both. */
  traceBits: number;
}

const PATH_AT_END = /(\$?)((?:[\p{L}_][\p{L}\w-]*\.)*)([\p{L}_][\p{L}\w-]*)?$/u;

/** The interpreter as `whclsh` uses it. Its methods throw `ScriptError`. */
export class ShellInterpreter {
  /** The names of the APIs. */
  readonly apiNames: readonly string[] = [...APIS.keys()];
  readonly #session: Session;

  constructor(options: ShellOptions) {
    this.#session = new Session(options);
    this.#session.runtime.debug = options.debug;
    this.#session.runtime.traceBits = options.traceBits;
  }

  /** What the latest script gave to `whcl.os.exit`, if it called that. */
  get exitStatus(): number | undefined {
    return this.#session.exitStatus;
  }

  /** Adds `whcl.shell`. */
  installShell(controls: ShellControls): void {
    installShell(this.#session, controls);
  }

  /** Runs text in the global scope, or the content of a file in a scope of its own. Returns the result to show. */
  run(source: string | Buffer, name: string, display: Display): string | undefined {
    const { runtime } = this.#session;
    return this.#session.enter(() => {
      const isText = typeof source === 'string';
      const value = isText
        ? new Program(new Source(normalizeSource(source), name)).runGlobally(runtime)
        : programFromBytes(source, name).runIsolated(runtime);
      if (display === 'verbose')
        return forTerminal(`result: ${addressText(runtime, value)} ==> ${this.#shown(value, '  ')}`);
      return display === 'plain' && value !== undefined ? forTerminal(this.#shown(value, '')) : undefined;
    });
  }

  /** Whether the text ends inside a bracket, string, heredoc or comment, or with a backslash. */
  isIncomplete(text: string): boolean {
    try {
      parse(new Source(text, ''));
      return false;
    } catch (fault) {
      return fault instanceof SyntaxFault && fault.incomplete;
    }
  }

  /** The names that can finish the end of a line, and the part of them that it has. Runs no script code. */
  complete(line: string): [names: string[], typed: string] {
    const { runtime } = this.#session;
    const [whole, dollar, dotted, typed = ''] = PATH_AT_END.exec(line) as RegExpExecArray;
    // After a value that starts a command, a word names one of its methods.
    const receiver =
      whole === typed
        ? /(?:^|[[{;])\s*\$?([\p{L}\w.-]+) +$/u.exec(line.slice(0, line.length - typed.length))?.[1]
        : undefined;
    const [head, ...keys] = (receiver ?? dotted).split('.').filter(Boolean);
    let value = head === 'whcl' ? runtime.whcl : peek(runtime.globals.get(head));
    for (const key of keys)
      value = peek(inheritedSlot(value instanceof Obj ? value : prototypeOf(runtime, value), key));
    const hasMembers = dotted !== '' || (value !== undefined && !(value instanceof Func));
    const names: Value[] = hasMembers
      ? lineage(runtime, value).flatMap((link) => (link instanceof Obj ? ownEntries(link).map(([key]) => key) : []))
      : [...runtime.globals.keys, ...VALUE_NAMES, ...(dollar ? [] : COMMAND_NAMES)];
    const matching = names.filter(
      (name): name is string => typeof name === 'string' && name.startsWith(typed) && name === forTerminal(name),
    );
    return [[...new Set(matching)].sort(), typed];
  }

  /** Commits what is pending in the containers and stores that scripts have open. */
  settle(): void {
    this.#session.resources.settle();
  }

  /** Commits and closes what scripts left open. */
  close(): void {
    this.#session.close();
  }

  #shown(value: Value, indent: string): string {
    const { runtime } = this.#session;
    if (typeof value === 'string') return JSON.stringify(value);
    if (value instanceof Buf) return `buffer ${JSON.stringify(value.bytes.text())}`;
    if (isAlias(value)) return describe(value);
    if (value instanceof Exception && indent === '') return `exception ${this.#session.errorFor(value).message}`;
    const isData = value instanceof Obj && !(value instanceof Func || value instanceof Native);
    return isData ? toJson(runtime, value, { style: 'display', indent, cycles: true }) : toText(runtime, value);
  }
}

/** The value in a slot, unless reading it could run an interceptor. */
function peek(slot: Slot): Value {
  return isAlias(isConst(slot) ? slot.value : slot) ? undefined : plain(slot);
}
