// Script functions, and what happens when one is called.

import { fail } from '../errors/index.js';
import {
  EMPTY,
  Frame,
  Func,
  type Key,
  land,
  type Obj,
  PENDING_ARGV,
  plain,
  RETURN,
  type Runtime,
  type Site,
  type Slot,
  type Statement,
  setProperty,
  slotIn,
  type Table,
  type Value,
} from '../runtime/index.js';
import type { Source, Token } from '../syntax/index.js';
import { compileBody } from './commands.js';
import { type Context, Unit, withoutNewlines } from './context.js';
import { directDepthOf, flattened } from './flat.js';
import { Warmer } from './hot.js';
import { compileDeclaration } from './names.js';
import { compileOperand } from './operands.js';

/** One `proc` in the source. Each run of it makes a new function with the same definition. */
export interface Definition {
  readonly source: Source;
  /** All the tokens after `proc`. */
  readonly tokens: readonly Token[];
  readonly name: string | undefined;
  readonly parameters: Token;
  readonly body: Token;
  readonly seesCaller: boolean;
  /** False for `-using`. */
  readonly declaresImports: boolean;
  /** The latest compiled form. */
  routine: Routine | undefined;
}

/** A function's code. It is compiled at the first call, for the imports of that moment, so they get slots too. */
interface Routine {
  readonly slotCount: number;
  readonly site: Site;
  readonly nameSlot: number | undefined;
  readonly importKeys: readonly (Key | undefined)[];
  /** None for a key that does not become a variable. */
  readonly importSlots: readonly (number | undefined)[];
  /** The parameters, if each simply takes its argument. Otherwise the body starts by binding them. */
  readonly parameterSlots: readonly number[];
  readonly body: Statement[];
  readonly directDepth: number;
  /** The body for calls that are deeper than that. */
  readonly flatBody: Statement[];
  readonly warmer: Warmer;
}

/** The slots of a new call: `this`, `argv` and the rest. V8 allocates a literal in place, many times faster than a copy. */
function callSlots(count: number, self: Value): Slot[] {
  if (count <= 4) return [self, PENDING_ARGV, EMPTY, EMPTY];
  if (count <= 8) return [self, PENDING_ARGV, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY];
  const slots: Slot[] = [self, PENDING_ARGV, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, EMPTY];
  while (slots.length < count) slots.push(EMPTY);
  return slots;
}

/** A function written in whcl. */
export class ScriptFunc extends Func {
  private routine: Routine | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly definition: Definition,
    public imports: Obj | undefined,
  ) {
    super(runtime.prototypes.Function);
    this.routine = definition.routine;
  }

  override get hiddenObject(): Obj | undefined {
    return this.imports;
  }

  override drops(count: number): boolean {
    const { source, parameters, body } = this.definition;
    const named = parameters.items.filter((token) => token.kind !== 'newline').length;
    return count > named && !source.text.slice(parameters.start, body.end).includes('argv');
  }

  call(self: Value, args: Value[], direct: boolean): Value {
    const frame = this.start(self, args, direct);
    const body = bodyAt(this.routine as Routine, frame.depth);
    try {
      for (let index = 0; index < body.length; index++)
        if (body[index](frame) === RETURN) return this.end(frame, frame.carried);
    } catch (thrown) {
      land(frame, thrown);
      return this.end(frame, frame.carried);
    }
    return this.end(frame, undefined);
  }

  private end(frame: Frame, result: Value): Value {
    this.runtime.frame = frame.caller as Frame;
    return result;
  }

  /** Pushes and fills the frame. Apart from `call`, so that its locals take no stack while the body runs. */
  private start(self: Value, args: Value[], direct: boolean): Frame {
    const { runtime, definition } = this;
    const routine = this.imports === undefined && this.routine?.importKeys.length === 0 ? this.routine : this.prepare();
    const slots = callSlots(routine.slotCount, self);
    const caller = runtime.frame;
    const frame = new Frame(
      runtime,
      slots,
      routine.site,
      caller,
      direct && definition.seesCaller ? caller : runtime.globalFrame,
    );
    frame.callee = this;
    frame.args = args;
    if (routine.nameSlot !== undefined) slots[routine.nameSlot] = this;
    if (routine.importKeys.length > 0) copyImports(this.imports?.properties as Table, routine, slots);
    const { parameterSlots } = routine;
    for (let index = 0; index < parameterSlots.length; index++) {
      slots[parameterSlots[index]] = index < args.length ? plain(args[index]) : undefined;
    }
    runtime.push(frame);
    routine.warmer.count();
    return frame;
  }

  /** The code for the imports as they are now. */
  private prepare(): Routine {
    const imported = this.definition.declaresImports ? this.imports?.properties : undefined;
    if (this.routine === undefined || !hasKeys(imported, this.routine.importKeys)) {
      this.routine = compileRoutine(this.definition, [...(imported?.keys ?? [])]);
      this.definition.routine = this.routine;
    }
    return this.routine;
  }
}

function bodyAt(routine: Routine, depth: number): Statement[] {
  return depth > routine.directDepth ? routine.flatBody : routine.body;
}

function hasKeys(imported: Table | undefined, keys: Routine['importKeys']): boolean {
  if (imported === undefined) return keys.length === 0;
  for (let index = 0; index < keys.length; index++) if (imported.keys[index] !== keys[index]) return false;
  return imported.keys.length === keys.length;
}

function copyImports(imported: Table, { importSlots }: Routine, slots: Slot[]): void {
  for (let index = 0; index < importSlots.length; index++) {
    const target = importSlots[index];
    if (target !== undefined) slots[target] = imported.slots[index];
  }
}

/** The builtin value `using`. */
export function runningImports(start: Frame): Value {
  let frame: Frame | undefined = start;
  while (frame && !frame.callee) frame = frame.outer;
  return (frame?.callee as ScriptFunc | undefined)?.imports;
}

function compileRoutine({ source, name, parameters, body }: Definition, importKeys: (Key | undefined)[]): Routine {
  const unit = new Unit(source);
  const root = unit.root('barrier');
  root.reserve('this');
  root.reserve('argv');
  // `this` and `argv` win over an import or a function of their name.
  const reserve = (key: Key | undefined): number | undefined =>
    typeof key === 'string' && key !== 'this' && key !== 'argv' ? root.reserve(key) : undefined;
  const nameSlot = reserve(name);
  const importSlots = importKeys.map(reserve);
  const names = parameters.items.filter((token) => token.kind !== 'newline').map((token) => root.identifier(token));
  const isSimple = new Set(names).size === names.length && names.every((each) => each && !root.scope.names.has(each));
  const parameterSlots = isSimple ? names.map((each) => root.reserve(each as string)) : [];
  const prelude = isSimple ? [] : [root.deferring(() => compileBinding(root, parameters), parameters)];
  const statements = [...prelude, ...compileBody(root, body)];
  return {
    warmer: new Warmer([statements]),
    slotCount: unit.slots.length,
    site: root.site(parameters),
    nameSlot,
    importKeys,
    importSlots,
    parameterSlots,
    body: statements,
    directDepth: directDepthOf(statements),
    flatBody: statements.map(flattened),
  };
}

/** Binds parameters among which there are flags, defaults or clashes. */
function compileBinding(context: Context, list: Token): Statement {
  const tokens = withoutNewlines(list);
  const flags: Value[] = [];
  while (tokens[flags.length]?.kind === 'flag') flags.push(context.text(tokens[flags.length]));
  const parameters = tokens.slice(flags.length).map((token) => {
    const [target, fallback, extra] = token.kind === 'block' ? withoutNewlines(token) : [token];
    const name = context.identifier(target);
    if (name === undefined || extra)
      fail('SYNTAX', `${context.quote(token)} is not a parameter; expected NAME or {NAME DEFAULT}`);
    return {
      fallback: fallback && compileOperand(context, fallback),
      declare: compileDeclaration(context, target, name),
    };
  });
  return (frame) => {
    // A default may change argv, which shares this array.
    const args = (frame.args as Value[]).map(plain);
    let next = 0;
    if (flags.length > 0) {
      const argv = slotIn(frame, context.scope, 'argv') as Obj;
      for (const flag of flags) setProperty(frame.runtime, argv, flag, false);
      while (flags.includes(args[next])) setProperty(frame.runtime, argv, args[next++], true);
    }
    for (const { fallback, declare } of parameters)
      declare(frame, next < args.length ? args[next++] : fallback?.(frame));
  };
}
