import { fail } from '../errors/index.js';
import { getByName, getNamed, getProperty } from './properties.js';
import type { Runtime } from './runtime.js';
import { Name } from './table.js';
import { describe, Func, Obj, type Value } from './values.js';

/** The function that a value is or has among its prototypes. */
export function functionOf(value: Value): Func | undefined {
  if (!(value instanceof Obj)) return undefined;
  for (let link: Obj | undefined = value; link !== undefined; link = link.prototype)
    if (link instanceof Func) return link;
  return undefined;
}

/** The `__command` that runs when a command starts with this value. `written` is how the script names it. */
export function commandOf(runtime: Runtime, value: Value, key: Name, written: string): Func {
  const hasProperties = value !== undefined && value !== null && typeof value !== 'boolean';
  const command = hasProperties ? getByName(runtime, value, key) : undefined;
  return command instanceof Func ? command : fail('TYPE', `cannot call ${written}: it is ${describe(value)}`);
}

/** The method that the default `__command` picks. */
export function methodOf(runtime: Runtime, self: Value, name: Value | Name): Func {
  const method = name instanceof Name ? getByName(runtime, self, name) : getProperty(runtime, self, name);
  if (!(method instanceof Func))
    fail('NOT_FOUND', `${describe(self)} has no method ${describe(name instanceof Name ? name.text : name)}`);
  return method === runtime.dispatcher ? fail('MISUSE', '__command cannot dispatch to itself') : method;
}

/** The default `__command`: `value method args...`. */
export class Dispatcher extends Func {
  constructor(readonly runtime: Runtime) {
    super(runtime.prototypes.Function);
  }

  call(self: Value, args: Value[], direct: boolean): Value {
    if (args.length === 0) fail('MISUSE', `the name of a method must follow ${describe(self)}`);
    return methodOf(this.runtime, self, args[0]).call(self, args.slice(1), direct);
  }
}

/** What `new` does, up to the `-post` block. */
export function construct(runtime: Runtime, model: Value, args: Value[]): Value {
  const maker = model instanceof Func || !(model instanceof Obj) ? model : getNamed(runtime, model, '__new');
  if (!(maker instanceof Func)) fail('TYPE', `new needs a function or an object with __new, not ${describe(model)}`);
  const instance = new Obj(model instanceof Func ? model.prototype : (model as Obj));
  runtime.newing.push(instance);
  try {
    const result = maker.call(instance, args, true);
    return result === undefined ? instance : result;
  } finally {
    runtime.newing.pop();
  }
}
