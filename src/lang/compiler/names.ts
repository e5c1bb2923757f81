// Code that reads, declares and assigns variables: through a slot where it can, and else by name.

import { fail } from '../errors/index.js';
import {
  assignVariable,
  type Code,
  constSlot,
  declareVariable,
  EMPTY,
  type Frame,
  findVariable,
  isConst,
  isIndirect,
  locateVariable,
  Name,
  type Place,
  plain,
  readVariable,
  type Scope,
  type Slot,
  slotIn,
  type Value,
} from '../runtime/index.js';
import type { Token } from '../syntax/index.js';
import type { Context } from './context.js';
import { withFlatResult } from './flat.js';

/** Reads a slot, and runs `otherwise` unless that holds a plain value. */
function slotReader(index: number, otherwise: Code): Code {
  return (frame) => {
    const slot = frame.slots[index];
    return typeof slot === 'function' ? otherwise(frame) : slot;
  };
}

/** Reads a variable. */
export function compileVariable(context: Context, token: Token, name: string): Code {
  const site = context.site(token);
  const index = context.declarer(name)?.constants.get(name) ?? context.resolve(name);
  const byName = (frame: Frame): Value => {
    frame.site = site;
    return readVariable(frame, site.scope, name);
  };
  if (index !== undefined) {
    // An import can be const without a second slot.
    return slotReader(index, (frame) => {
      const slot = frame.slots[index];
      return isConst(slot) && !isIndirect(slot.value) ? slot.value : byName(frame);
    });
  }
  const global = new Name(name);
  return (frame) => {
    const { globals, globalFrame } = frame.runtime;
    const position = frame.tables === undefined && frame.outer === globalFrame ? globals.findName(global) : -1;
    const slot = position < 0 ? EMPTY : globals.slots[position];
    return isIndirect(slot) ? byName(frame) : slot;
  };
}

/** The nearest variable named `this`, if there is one. */
export function findThis(frame: Frame, scope: Scope): Value {
  const place = findVariable(frame, scope, 'this');
  return place && plain(slotIn(place.frame, place.scope, 'this'));
}

/** Reads `this`. */
export function compileThis(context: Context): Code {
  const { scope } = context;
  const index = context.resolve('this');
  const byName = (frame: Frame): Value => findThis(frame, scope);
  return index === undefined ? byName : slotReader(index, byName);
}

/** Makes a variable in the current scope. */
export type Declare = (frame: Frame, slot: Slot) => void;

/** Declares a name. Code compiled after this sees it. */
export function compileDeclaration(context: Context, token: Token, name: string): Declare {
  const site = context.site(token);
  const { scope } = context;
  const byName = (frame: Frame, slot: Slot): void => {
    frame.site = site;
    declareVariable(frame, scope, name, slot);
  };
  if (scope.kind === 'borrowed') return byName;
  const index = context.reserve(name);
  return (frame: Frame, slot: Slot): void => {
    if (frame.slots[index] === EMPTY && frame.tables?.[scope.id] === undefined) frame.slots[index] = slot;
    else byName(frame, slot);
  };
}

/** As {@link compileDeclaration}, for a const. */
export function compileConstDeclaration(
  context: Context,
  token: Token,
  name: string,
): (frame: Frame, value: Value) => void {
  const { scope } = context;
  const declare = compileDeclaration(context, token, name);
  const index = scope.kind === 'borrowed' ? undefined : context.reserve(name, scope.constants);
  return (frame: Frame, value: Value): void => {
    declare(frame, constSlot(value));
    if (index !== undefined && frame.tables?.[scope.id] === undefined) frame.slots[index] = value;
  };
}

/** Finds a variable, then evaluates the value, then stores it. */
export function compileAssignment(context: Context, token: Token, name: string, compileValue: () => Code): Code {
  const site = context.site(token);
  const index = context.resolve(name);
  const owner = context.declarer(name) as Scope;
  const value = compileValue();
  const assign = (frame: Frame, place: Place, result: Value): Value => {
    frame.site = site;
    assignVariable(place, name, result);
    return result;
  };
  const byName = (frame: Frame): Value => {
    frame.site = site;
    return assign(frame, locateVariable(frame, site.scope, name), value(frame));
  };
  if (index === undefined) return byName;
  const direct: Code = (frame) => {
    if (frame.slots[index] === EMPTY) return byName(frame);
    const result = value(frame);
    if (typeof frame.slots[index] === 'function') return assign(frame, { frame, scope: owner }, result);
    frame.slots[index] = result;
    return result;
  };
  return withFlatResult(
    direct,
    value,
    (frame, result) => assign(frame, { frame, scope: owner }, result as Value),
    (frame) => frame.slots[index] !== EMPTY,
  );
}

/** Reads the value of the `with` that is `levels` out, where 1 is the innermost. */
export function compileWithValue(context: Context, token: Token, levels: number): Code {
  const site = context.site(token);
  return (start) => {
    let left = levels;
    let frame = start;
    for (let scope: Scope | undefined = site.scope; scope; ) {
      if (scope.withSlot !== undefined && --left === 0) return frame.slots[scope.withSlot] as Value;
      if (scope.kind === 'borrowed') {
        frame = frame.outer as Frame;
        scope = frame.site.scope;
      } else scope = scope.parent;
    }
    start.site = site;
    const needed = levels === 1 ? "an enclosing 'with'" : `${levels} enclosing 'with' blocks`;
    return fail('SYNTAX', `this path needs ${needed} in the same ${frame.callee ? 'function' : 'script or function'}`);
  };
}
