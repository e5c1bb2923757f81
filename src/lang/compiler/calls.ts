// Commands that call a function.
import { fail } from '../codes.js';
import { commandOf, functionOf, methodOf } from '../runtime/calls.js';
import type { Code, Frame, Site } from '../runtime/frames.js';
import { getByName, getProperty, PROTOTYPE_KEY } from '../runtime/properties.js';
import { Name } from '../runtime/table.js';
import { Func, type Value } from '../runtime/values.js';
import type { Token } from '../syntax/token.js';
import type { Context } from './context.js';
import { inline, type Operand } from './inline.js';
import { compileAccess, compileExpanded, compileHead, compileOperand, spread } from './operands.js';

/** The arguments of a function call, which are evaluated in a scope of their own. */
export class Arguments {
  readonly #operands: Operand[];
  /** How many there are, or -1 if they expand or declare something. */
  readonly #plainCount: number;
  readonly #readAll: (frame: Frame) => Value[];

  constructor(outer: Context, tokens: readonly Token[]) {
    const context = outer.inScope('barrier');
    const expands = tokens.map((token) => token.kind === 'expansion');
    const operands = tokens.map((token, index) =>
      inline((expands[index] ? compileExpanded : compileOperand)(context, token)),
    );
    this.#operands = operands;
    this.#plainCount = expands.includes(true) || context.scope.isOpen ? -1 : tokens.length;
    this.#readAll = context.entering((frame: Frame): Value[] => {
      if (this.#plainCount === 2) return [operands[0].read(frame), operands[1].read(frame)];
      if (this.#plainCount === 3) return [operands[0].read(frame), operands[1].read(frame), operands[2].read(frame)];
      const values: Value[] = [];
      for (let index = 0; index < operands.length; index++) {
        if (expands[index]) spread(frame, operands[index].read(frame), values);
        else values.push(operands[index].read(frame));
      }
      return values;
    });
  }

  /** Their values, in a new array. */
  read(frame: Frame): Value[] {
    if (this.#plainCount === 1) return [this.#operands[0].read(frame)];
    return this.#plainCount === 0 ? [] : this.#readAll(frame);
  }
}

/** What a command does with the value that it starts with. */
class Call {
  readonly site: Site;
  /** A leading word is usually the name of a method, so it is kept out of the list that the method gets. */
  readonly word: Name | undefined;
  readonly others: Arguments;
  readonly #written: string;
  readonly #command = new Name('__command');

  constructor(context: Context, head: Token, tokens: readonly Token[]) {
    const word = context.identifier(tokens[0]);
    this.site = context.site();
    this.word = word === undefined || word === PROTOTYPE_KEY ? undefined : new Name(word);
    this.others = new Arguments(context, this.word ? tokens.slice(1) : tokens);
    this.#written = context.quote(head);
  }

  /** Calls or dispatches to `callee`, which was read from `holder`. */
  run(frame: Frame, holder: Value, callee: Value): Value {
    frame.site = this.site;
    const direct = functionOf(callee);
    const self = direct ? holder : callee;
    let func: Func = direct ?? commandOf(frame.runtime, self, this.#command, this.#written);
    const args = this.others.read(frame);
    frame.site = this.site;
    if (this.word !== undefined) {
      if (func === frame.runtime.dispatcher) func = methodOf(frame.runtime, self, this.word);
      else args.unshift(this.word.text);
    }
    return func.call(self, args, true);
  }
}

// The usual calls each have a closure of their own, which keeps what V8 learns about one apart from the others.
// It remembers the last function that it called, as comparing is cheaper than `instanceof`.
const UNKNOWN = Symbol('unknown');

function functionCall(head: Operand, call: Call): Code {
  const { site, others } = call;
  let known: Func | symbol = UNKNOWN;
  return (frame: Frame): Value => {
    const callee = head.read(frame) as Func;
    if (callee !== known) {
      if (!(callee instanceof Func)) return call.run(frame, callee, callee);
      known = callee;
    }
    const args = others.read(frame);
    frame.site = site;
    return callee.call(callee, args, true);
  };
}

function methodCall(holder: Operand, name: Name, call: Call): Code {
  const { site, others } = call;
  let known: Func | symbol = UNKNOWN;
  return (frame: Frame): Value => {
    const self = holder.read(frame);
    frame.site = site;
    const callee = getByName(frame.runtime, self, name) as Func;
    if (callee !== known) {
      if (!(callee instanceof Func)) return call.run(frame, self, callee);
      known = callee;
    }
    const args = others.read(frame);
    frame.site = site;
    return callee.call(self, args, true);
  };
}

const CALLABLE = new Set(['word', 'variable', 'path', 'call']);

/** A command that does not start with the name of a builtin. */
export function compileCall(context: Context, head: Token, tokens: readonly Token[]): Code {
  if (!CALLABLE.has(head.kind)) fail('NOT_FOUND', `a command cannot start with ${context.quote(head)}`);
  const access = head.kind === 'path' ? compileAccess(context, head) : undefined;
  const holder = access?.holder ?? inline(compileHead(context, head));
  const call = new Call(context, head, tokens);
  if (call.word === undefined && access === undefined) return functionCall(holder, call);
  if (call.word === undefined && access?.name) return methodCall(holder, access.name, call);
  return (frame: Frame): Value => {
    const self = holder.read(frame);
    if (access === undefined) return call.run(frame, self, self);
    const key = access.key.read(frame);
    frame.site = call.site;
    return call.run(frame, self, getProperty(frame.runtime, self, key));
  };
}
