import { Fault, fail } from '../errors/index.js';
import {
  type Code,
  EMPTY,
  type Frame,
  Scope,
  type ScopeKind,
  type Site,
  type Slot,
  type Statement,
  type Value,
} from '../runtime/index.js';
import { type CommandName, isCommandName, isValueName, type Source, type Token } from '../syntax/index.js';
import { withFlatForm } from './flat.js';

/** One use of a builtin command. */
export interface Invocation {
  readonly name: CommandName;
  /** The unevaluated tokens after the name. */
  readonly args: readonly Token[];
  /** Whether it stands directly in `[...]`, or is a tail. */
  readonly nested: boolean;
  /** The offset of its terminator. */
  readonly end: number;
}

/** Compiles one builtin. A `Fault` that it throws is raised when execution reaches the command. */
export type Builtin = (context: Context, invocation: Invocation) => Statement;

/** The code that shares one frame: a script, or the body of a function. */
export class Unit {
  /** What the slots of a new frame hold. */
  readonly slots: Slot[] = [];
  scopeCount = 0;
  /** How many commands so far may give a signal. Code that adds none needs no check. */
  jumpCount = 0;
  /** How many of them stand where their signal must be thrown. */
  thrownJumpCount = 0;

  constructor(readonly source: Source) {}

  /** The context of the root scope. */
  root(kind: ScopeKind): Context {
    return new Context(this, new Scope(this.scopeCount++, kind, undefined), undefined);
  }

  /** Adds a slot to the frame. */
  addSlot(): number {
    return this.slots.push(EMPTY) - 1;
  }
}

/** Code that always gives one value. */
export function constant(value: Value): Code {
  return () => value;
}

/** V8 keeps one copy of each property name, and compares those by address. */
export function intern(text: string): string {
  return text.length > 64 ? text : Object.keys({ [text]: 0 })[0];
}

/**
 * Where the compiler stands. Code must be compiled in the order in which it runs: a name resolves to the declarations
 * that came before it.
 */
export class Context {
  constructor(
    readonly unit: Unit,
    readonly scope: Scope,
    private readonly command: Site | undefined,
  ) {}

  /** The site of the command being compiled, or of one of its tokens. */
  site(token?: Token): Site {
    const offset = token?.start ?? this.command?.offset ?? 0;
    return { source: this.unit.source, offset, scope: this.scope, parent: this.command?.parent, splitWord: undefined };
  }

  /** How many commands are running here, one inside the other. */
  get depth(): number {
    let depth = 0;
    for (let site = this.command; site; site = site.parent) depth++;
    return depth;
  }

  /** The context of a command that starts with `head`. */
  inCommand(head: Token): Context {
    const site = {
      source: this.unit.source,
      offset: head.start,
      scope: this.scope,
      parent: this.command,
      splitWord: undefined,
    };
    return new Context(this.unit, this.scope, site);
  }

  /** The context of a new scope. The code for it must `enter` the scope if it turns out to be open. */
  inScope(kind: ScopeKind = 'plain'): Context {
    return new Context(this.unit, new Scope(this.unit.scopeCount++, kind, this.scope), this.command);
  }

  /** Compiles code that runs in a new scope. */
  scoped<Result>(kind: ScopeKind, compile: (inner: Context) => (frame: Frame) => Result): (frame: Frame) => Result {
    const inner = this.inScope(kind);
    return inner.entering(compile(inner));
  }

  /** Makes finished code enter this scope first. */
  entering<Result>(code: (frame: Frame) => Result): (frame: Frame) => Result {
    const { scope } = this;
    if (!scope.isOpen) return code;
    const entered = (frame: Frame): Result => {
      frame.enter(scope);
      return code(frame);
    };
    // Only statements are ever run flat, so the form goes unused if this is other code.
    withFlatForm(entered as Statement, [code as Statement], function* (frame) {
      frame.enter(scope);
      return yield code as Statement;
    });
    return entered;
  }

  /** Compiles code whose errors must wait until execution reaches it. */
  deferring<Result>(compile: () => (frame: Frame) => Result, token?: Token): (frame: Frame) => Result {
    try {
      return compile();
    } catch (fault) {
      if (!(fault instanceof Fault)) throw fault;
      const site = this.site(token);
      return (frame) => {
        frame.site = site;
        throw fault;
      };
    }
  }

  /** The slot for a declaration in this scope, which must not be a borrowed one. */
  reserve(name: string, among: Map<string, number> = this.scope.names): number {
    const { scope } = this;
    const known = among.get(name);
    if (known !== undefined) return known;
    const index = this.unit.addSlot();
    among.set(name, index);
    scope.slots.push(index);
    scope.isOpen = true;
    return index;
  }

  /** The scope of the nearest declaration of a name in this frame. */
  declarer(name: string): Scope | undefined {
    let scope: Scope | undefined = this.scope;
    while (scope && !scope.names.has(name)) scope = scope.parent;
    return scope;
  }

  /** The slot of that declaration. */
  resolve(name: string): number | undefined {
    return this.declarer(name)?.names.get(name);
  }

  /** The source text from the start of one token to the end of another. */
  text(first: Token, last: Token = first): string {
    return intern(this.unit.source.text.slice(first.start, last.end));
  }

  /** The text of a token that is a word. */
  word(token: Token | undefined): string | undefined {
    return token?.kind === 'word' ? this.text(token) : undefined;
  }

  /** The text of a word that can name a variable. */
  identifier(token: Token | undefined): string | undefined {
    const word = this.word(token);
    return isCommandName(word) || isValueName(word) ? undefined : word;
  }

  /** A token as a message quotes it. */
  quote(token: Token): string {
    const text = this.text(token);
    const [start] = /^.{0,40}/u.exec(text) as RegExpExecArray;
    return `'${start}${start === text ? '' : '...'}'`;
  }

  /** Splits off the leading flags, each of which must be among `known`. */
  flags<Flag extends string>(
    { name, args }: Invocation,
    known: readonly Flag[],
    code: 'MISUSE' | 'SYNTAX' = 'MISUSE',
  ): [Set<Flag>, Token[]] {
    let count = 0;
    for (; args[count]?.kind === 'flag'; count++) {
      if (known.includes(this.text(args[count]) as Flag)) continue;
      fail(code, `${name} has no flag ${this.quote(args[count])}; it takes ${known.join(', ')}`);
    }
    return [new Set(args.slice(0, count).map((flag) => this.text(flag) as Flag)), args.slice(count)];
  }
}

/** Refuses a wrong number of tokens. */
export function checkCount(args: readonly Token[], least: number, most: number, usage: string): void {
  if (args.length < least || args.length > most) {
    fail('MISUSE', `too ${args.length < least ? 'few' : 'many'} arguments; expected: ${usage}`);
  }
}

/** The tokens of a group in which lines do not matter. */
export function withoutNewlines(group: Token): Token[] {
  if (group.items.some((token) => token.kind === 'semicolon')) fail('SYNTAX', "';' cannot stand in this block");
  return group.items.filter((token) => token.kind !== 'newline');
}

/** Groups tokens as names and values. */
export function pairsOf(context: Context, tokens: readonly Token[]): [Token, Token][] {
  if (tokens.length % 2 === 1) fail('SYNTAX', `${context.quote(tokens[tokens.length - 1])} has no value`);
  return Array.from({ length: tokens.length / 2 }, (_, index) => [tokens[2 * index], tokens[2 * index + 1]]);
}
