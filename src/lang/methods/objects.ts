// The methods of objects, functions and exceptions.

import { ScriptFunc } from '../compiler/index.js';
import { codeFromScript, fail, fullCodeName } from '../errors/index.js';
import {
  Arr,
  checkNotVisited,
  copyOf,
  copyProperties,
  createException,
  encodeKey,
  exceptionCode,
  type Func,
  functionOf,
  getProperty,
  isContainer,
  isHidden,
  isInteger,
  type Key,
  Obj,
  ownEntries,
  type Runtime,
  readVariable,
  setOwn,
  setProperty,
  unsetProperty,
  type Value,
} from '../runtime/index.js';
import { expectCount, functionArgument, type Methods, refuse, takeFlags, wrongThis } from './arguments.js';
import { toJsonMethod, toStringMethod } from './common.js';

function thisContainer(self: Value): Obj {
  return isContainer(self) ? self : wrongThis('a container', self);
}

function containerArgument(value: Value): Obj {
  return isContainer(value) ? value : refuse('an object or another container', value, 'TYPE');
}

/** Removes the listed own properties. */
export function clearProperties(object: Obj): Obj {
  checkNotVisited(object);
  for (const [key] of ownEntries(object)) object.properties?.delete(encodeKey(key) as Key);
  return object;
}

/** Hidden properties are few and have these names, so counting needs no pass over the rest. */
const HIDDEN_NAMES = ['__command', '__typename', '__new'];

function propertyCount({ properties }: Obj): number {
  return (properties?.size ?? 0) - HIDDEN_NAMES.filter((name) => isHidden(properties?.get(name))).length;
}

/** The methods of `whcl.prototypes.Object`. */
export const objectMethods: Methods = {
  get(self, args, runtime) {
    expectCount(args, 1, Infinity, 'get KEY');
    return getProperty(runtime, self, args[0]);
  },
  set(self, args, runtime) {
    expectCount(args, 1, Infinity, 'set KEY VALUE, or set SOURCE');
    if (args.length > 1) setProperty(runtime, self, args[0], args[1]);
    else copyProperties(runtime, containerArgument(args[0]), thisContainer(self));
    return args.length > 1 ? args[1] : self;
  },
  unset(self, args) {
    expectCount(args, 1, Infinity, 'unset KEY...');
    for (const key of args) unsetProperty(self, key);
    return self;
  },
  'has-own-property'(self, args) {
    expectCount(args, 1, Infinity, 'has-own-property KEY');
    return thisContainer(self).properties?.has(encodeKey(args[0]) as Key) ?? false;
  },
  'property-keys': (self, _, runtime) => runtime.array(ownEntries(thisContainer(self)).map(([key]) => key)),
  'property-count': (self) => propertyCount(thisContainer(self)),
  'is-empty': (self) => propertyCount(thisContainer(self)) === 0,
  'clear-properties': (self) => clearProperties(thisContainer(self)),
  'copy-properties-to'(self, args, runtime) {
    expectCount(args, 1, Infinity, 'copy-properties-to TARGET...');
    for (const target of args) copyProperties(runtime, thisContainer(self), containerArgument(target));
    return args.at(-1);
  },
  'with-this'(self, [func]) {
    const result = functionArgument(func).call(self, [], false);
    return result === undefined ? self : result;
  },
  'to-string': toStringMethod,
  'to-json': toJsonMethod,
};

function thisFunction(self: Value): Func {
  return functionOf(self) ?? wrongThis('a function', self);
}

function importSymbols(self: Value, args: Value[], runtime: Runtime): Value {
  const func = thisFunction(self);
  if (!(func instanceof ScriptFunc)) fail('TYPE', 'only a function written in whcl can import symbols');
  const [flags, sources] = takeFlags(args, ['-keep']);
  if (flags.size > 0) expectCount(sources, 1, Infinity, 'import-symbols [-keep] NAME|OBJECT...');
  const found = new Obj(undefined);
  for (const source of sources) {
    if (isContainer(source)) copyProperties(runtime, source, found);
    else if (typeof source !== 'string') refuse('an object or the name of a variable', source, 'TYPE');
    else if (source[0] === '-') fail('MISUSE', `import-symbols has no flag '${source}'; it takes -keep`);
    else setOwn(runtime, found, source, readVariable(runtime.frame, runtime.frame.site.scope, source), false);
  }
  func.imports ??= new Obj(undefined);
  copyProperties(runtime, found, flags.size > 0 ? func.imports : clearProperties(func.imports));
  return func;
}

/** The methods of `whcl.prototypes.Function`. */
export const functionMethods: Methods = {
  call(self, args) {
    expectCount(args, 1, Infinity, 'call THIS ARGUMENTS...');
    return thisFunction(self).call(args[0], args.slice(1), false);
  },
  apply(self, args) {
    expectCount(args, 1, 2, 'apply THIS [ARRAY]');
    const [target, list] = args;
    if (args.length > 1 && !(list instanceof Arr)) refuse('an array of arguments', list, 'TYPE');
    return thisFunction(self).call(target, list instanceof Arr ? list.slice().map(copyOf) : [], false);
  },
  'import-symbols': importSymbols,
  'source-code'(self) {
    const func = thisFunction(self);
    if (!(func instanceof ScriptFunc)) return undefined;
    const { source, tokens } = func.definition;
    return `proc ${source.text.slice(tokens[0].start, tokens[tokens.length - 1].end)}`;
  },
};

/** The methods of `whcl.prototypes.Exception`. */
export const exceptionMethods: Methods = {
  'code-string'(self, args, runtime) {
    const code = args.length > 0 ? args[0] : getProperty(runtime, self, 'code');
    if (typeof code === 'string') return codeFromScript(code);
    return isInteger(code) ? (fullCodeName(Number(code)) ?? null) : undefined;
  },
};

/** `whcl.Exception [CODE] MESSAGE` */
export function newException(runtime: Runtime, args: Value[]): Value {
  expectCount(args, 1, 2, 'whcl.Exception [CODE] MESSAGE');
  return createException(runtime, exceptionCode(args.length > 1 ? args[0] : 0), args.at(-1));
}
