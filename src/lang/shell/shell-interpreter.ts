import { APIS } from '../apis/index.js';
import { Program, programFromBytes } from '../compiler/index.js';
import { forTerminal, Session, type SessionOptions } from '../interpreter/index.js';
import {
  addressText,
  Buf,
  describe,
  Exception,
  Func,
  isAlias,
  Native,
  Obj,
  toJson,
  toText,
  typeOf,
  type Value,
} from '../runtime/index.js';
import { isCommandName, normalizeSource, parse, Source, SyntaxFault } from '../syntax/index.js';
import { type Completions, complete, membersOf, valueNamed } from './completion.js';
import { OVERVIEW, USAGES } from './help.js';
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

const SHELL_COMMAND = /^\s*(?:(?:exit|quit)(?:\s+(\d+))?|(help)(?:\s+\$?(\S+))?)\s*;?\s*$/;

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
  run(source: string | Buffer, name: string, display: Display, isTyped: boolean): string | undefined {
    const { runtime } = this.#session;
    return this.#session.enter(() => {
      const isText = typeof source === 'string';
      const value = isText
        ? new Program(new Source(normalizeSource(source), name), undefined, isTyped).runGlobally(runtime)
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

  /** What can finish the end of a line. Runs no script code. */
  complete(line: string): Completions {
    return complete(this.#session, line);
  }

  /** What `help` or `help NAME` shows, or the status that `exit` or `quit` asks for. Nothing for any other input. */
  shellCommand(text: string): { help: string } | { status: number } | undefined {
    const match = SHELL_COMMAND.exec(text);
    if (!match || this.#session.runtime.globals.has(/[a-z]+/.exec(text)?.[0] as string)) return undefined;
    const [, status = 0, help, topic] = match;
    return help ? { help: this.#help(topic) } : { status: Math.min(Number(status), 255) };
  }

  /** Commits what is pending in the containers and stores that scripts have open. */
  settle(): void {
    this.#session.resources.settle();
  }

  /** Commits and closes what scripts left open. */
  close(): void {
    this.#session.close();
  }

  #help(topic: string | undefined): string {
    const { runtime } = this.#session;
    if (topic === undefined) return `${OVERVIEW}\nAPIs, as whcl.NAME: ${this.apiNames.join(' ')}\n`;
    if (isCommandName(topic)) return `${USAGES[topic]}\n`;
    const names = [topic, `whcl.${topic}`, `whcl.prototypes.${topic[0].toUpperCase()}${topic.slice(1)}`];
    const value = names.map((name) => valueNamed(runtime, name)).find((each) => each !== undefined);
    if (value === undefined) return forTerminal(`there is no command or value called ${topic}\n`);
    const isPlainFunction =
      value instanceof Func && value.prototype === runtime.prototypes.Function && !value.properties;
    const members = isPlainFunction
      ? 'docs/reference/whcl-library.md in the package describes the library'
      : `members: ${membersOf(runtime, value).join(' ')}`;
    return `${typeOf(value)}; ${members}\n`;
  }

  #shown(value: Value, indent: string): string {
    const { runtime } = this.#session;
    if (typeof value === 'string') return JSON.stringify(value);
    if (value instanceof Buf) return `buffer ${JSON.stringify(value.text())}`;
    if (isAlias(value)) return describe(value);
    if (value instanceof Exception && indent === '') return `exception ${this.#session.errorFor(value).message}`;
    const isData = value instanceof Obj && !(value instanceof Func || value instanceof Native);
    return isData ? toJson(runtime, value, { style: 'display', indent, cycles: true }) : toText(runtime, value);
  }
}
