// Variables by name: the general case behind the slots. See frames.ts.
import { fail } from '../errors/index.js';
import { writeThrough } from './alias.js';
import type { Frame, Scope } from './frames.js';
import { checkNotVisited, setOwn } from './properties.js';
import { EMPTY, isAlias, isConst, isIndirect, PENDING_ARGV, plain, type Slot } from './slots.js';
import { Obj, type Value } from './values.js';

/** A running scope. */
export interface Place {
  readonly frame: Frame;
  readonly scope: Scope;
}

/** The content of a variable of exactly this scope, or `EMPTY`. */
export function slotIn(frame: Frame, scope: Scope, name: string): Slot {
  const table = frame.tables?.[scope.id];
  if (table !== undefined) {
    const position = table.properties?.find(name) ?? -1;
    return position < 0 ? EMPTY : table.properties?.slots[position];
  }
  const index = scope.names.get(name);
  if (index === undefined) return EMPTY;
  if (frame.slots[index] === PENDING_ARGV) frame.slots[index] = frame.runtime.array(frame.args as Value[]);
  return frame.slots[index];
}

/** The scope in which lookup from `start` finds a variable. */
export function findVariable(from: Frame, start: Scope, name: string): Place | undefined {
  let scope: Scope | undefined = start;
  for (let frame: Frame | undefined = from; frame !== undefined; frame = frame.outer, scope = frame?.site.scope) {
    for (; scope !== undefined; scope = scope.parent) {
      if (scope.isOpen && slotIn(frame, scope, name) !== EMPTY) return { frame, scope };
    }
  }
  return undefined;
}

/** As {@link findVariable}, for a variable that must exist. */
export function locateVariable(frame: Frame, scope: Scope, name: string): Place {
  return findVariable(frame, scope, name) ?? fail('NOT_FOUND', unknownName(frame, name));
}

function unknownName(frame: Frame, name: string): string {
  for (let caller = frame.caller; caller; caller = caller.caller) {
    if (!findVariable(caller, caller.site.scope, name)) continue;
    return `'${name}' is not visible here: import it with using, or use proc -xsym or proc -global`;
  }
  return `unknown variable or command '${name}'`;
}

/** The value of a variable that must exist. */
export function readVariable(frame: Frame, scope: Scope, name: string): Value {
  const place = locateVariable(frame, scope, name);
  return plain(slotIn(place.frame, place.scope, name));
}

/** Assigns to the variable of a place, and brings it back if it was unset meanwhile. */
export function assignVariable({ frame, scope }: Place, name: string, value: Value): void {
  const index = scope.names.get(name);
  if (index !== undefined && !isIndirect(frame.slots[index])) {
    frame.slots[index] = value;
    return;
  }
  const slot = slotIn(frame, scope, name);
  if (isConst(slot)) fail('CONST_VIOLATION', `'${name}' is const`);
  if (isAlias(slot)) writeThrough(slot, value);
  else setOwn(frame.runtime, tableOf({ frame, scope }), name, value, false);
}

/** The scope that declarations go to: this one, unless it is borrowed. */
export function currentPlace(frame: Frame, scope: Scope): Place {
  const outer = frame.outer as Frame;
  return scope.kind === 'borrowed' ? currentPlace(outer, outer.site.scope) : { frame, scope };
}

/** Whether the current scope has this variable. */
export function isLocal(frame: Frame, scope: Scope, name: string): boolean {
  const place = currentPlace(frame, scope);
  return slotIn(place.frame, place.scope, name) !== EMPTY;
}

/** Refuses a name that the current scope already has. */
export function checkUndeclared(frame: Frame, scope: Scope, name: string): void {
  if (isLocal(frame, scope, name)) fail('ALREADY_EXISTS', `'${name}' is already declared in this scope`);
}

/** Declares a variable in the table of the current scope. */
export function declareVariable(frame: Frame, scope: Scope, name: string, slot: Slot): void {
  checkUndeclared(frame, scope, name);
  const table = tableOf(currentPlace(frame, scope));
  checkNotVisited(table);
  table.define(name, slot);
}

/** Removes a variable of the current scope. */
export function unsetVariable(from: Frame, start: Scope, name: string): void {
  if (!isLocal(from, start, name)) fail('NOT_FOUND', `there is no variable '${name}' in this scope`);
  const { frame, scope } = currentPlace(from, start);
  const table = frame.tables?.[scope.id];
  if (table) {
    checkNotVisited(table);
    table.properties?.delete(name);
    return;
  }
  for (const index of [scope.names.get(name), scope.constants.get(name)])
    if (index !== undefined) frame.slots[index] = EMPTY;
}

/** The variables of a scope as an object: its table if it has one, and otherwise a copy. */
export function variablesOf(frame: Frame, scope: Scope): Obj {
  const table = frame.tables?.[scope.id];
  if (table) return table;
  const copy = new Obj(undefined);
  for (const name of scope.names.keys()) {
    const slot = slotIn(frame, scope, name);
    if (slot !== EMPTY) copy.define(name, slot);
  }
  return copy;
}

/** The live table of an open scope. Moves it, and the scopes around it, out of the slots. */
export function tableOf({ frame, scope }: Place): Obj {
  frame.tables ??= [];
  for (let next: Scope | undefined = scope; next && !frame.tables[next.id]; next = next.parent) {
    if (!next.isOpen) continue;
    frame.tables[next.id] = variablesOf(frame, next);
    for (const index of next.slots) frame.slots[index] = EMPTY;
  }
  return frame.tables[scope.id] as Obj;
}
