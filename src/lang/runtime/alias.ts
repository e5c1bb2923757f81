import { fail } from '../errors/index.js';
import { findSlot, setOwn, setProperty } from './properties.js';
import type { Runtime } from './runtime.js';
import { isAlias, isConst, plain, type Slot } from './slots.js';
import type { Func, Obj, Value } from './values.js';

/** The place that an alias refers to. */
export interface AliasTarget {
  /** For a variable, the table of its scope. */
  container: Value;
  key: Value;
  /** Variables are never inherited, whatever prototype their table has. */
  isVariable: boolean;
}

/** A value that, once stored, makes its slot stand for another. Calling it reads that. */
export interface Alias extends Readonly<AliasTarget> {
  (): Value;
  readonly kind: 'alias';
  readonly runtime: Runtime;
  readonly readOnly: boolean;
  readonly interceptor: Func | undefined;
}

/** A new alias. */
export function createAlias(
  runtime: Runtime,
  target: AliasTarget,
  readOnly: boolean,
  interceptor: Func | undefined,
): Alias {
  const read = (): Value => {
    const last = lastOfChain(alias);
    return plain(last.interceptor ? last.interceptor.call(last.container, [], false) : targetSlot(last));
  };
  const alias: Alias = Object.assign(read, target, { kind: 'alias' as const, runtime, readOnly, interceptor });
  runtime.hasAliases = true;
  return alias;
}

/** Stores at the end of the chain of aliases. */
export function writeThrough(alias: Alias, value: Value): void {
  const { runtime, container, key, interceptor } = alias;
  if (alias.readOnly) fail('ACCESS', 'the alias is read-only');
  lastOfChain(alias);
  if (interceptor) interceptor.call(container, [value], false);
  else if (alias.isVariable) setOwn(runtime, container as Obj, key, value, false);
  else setProperty(runtime, container, key, value);
}

function targetSlot({ runtime, container, key, isVariable }: Alias): Slot {
  const slot = isVariable ? (container as Obj).properties?.get(key as string) : findSlot(runtime, container, key);
  return isConst(slot) ? slot.value : slot;
}

/** Refuses a loop. */
function lastOfChain(first: Alias): Alias {
  const chain = [first];
  while (!chain[chain.length - 1].interceptor) {
    const next = targetSlot(chain[chain.length - 1]);
    if (!isAlias(next)) break;
    // In a loop, some alias sooner or later meets the one halfway back.
    if (next === chain[(chain.length - 1) >> 1]) fail('CYCLES_DETECTED', 'the aliases refer to each other in a loop');
    chain.push(next);
  }
  return chain[chain.length - 1];
}
