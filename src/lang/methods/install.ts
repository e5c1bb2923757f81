// Puts the methods on the prototypes, and the constructors on `whcl`.
import type { Files } from '../host/index.js';
import { constSlot, hiddenSlot, NativeFunc, Obj } from '../runtime/index.js';
import { constructorFor, defineMethods } from './arguments.js';
import { bufferFileMethods, bufferMethods, newBuffer } from './buffers.js';
import { arrayMethods, newTuple, tupleMethods } from './lists.js';
import { doubleMethods, integerMethods, numberMethods } from './numbers.js';
import { exceptionMethods, functionMethods, newException, objectMethods } from './objects.js';
import { stringMethods } from './strings.js';

/** Installs all of the library but the APIs. Returns `whcl.prototypes`. */
export function installLibrary(files: Files): Obj {
  const { runtime } = files;
  const { Tuple, ...listed } = runtime.prototypes;
  for (const target of [listed.Object, listed.String, listed.Number, Tuple, runtime.whcl])
    target.define('__command', hiddenSlot(runtime.dispatcher));
  defineMethods(runtime, listed.Object, objectMethods, true);
  defineMethods(runtime, listed.Function, functionMethods);
  defineMethods(runtime, listed.Exception, exceptionMethods);
  defineMethods(runtime, listed.String, stringMethods);
  defineMethods(runtime, listed.Array, arrayMethods);
  defineMethods(runtime, listed.Buffer, { ...bufferMethods, ...bufferFileMethods(files) });
  defineMethods(runtime, listed.Number, numberMethods);
  defineMethods(runtime, listed.Integer, integerMethods())
    .define('INT_MIN', -(2n ** 63n))
    .define('INT_MAX', 2n ** 63n - 1n);
  defineMethods(runtime, listed.Double, doubleMethods);
  defineMethods(runtime, Tuple, tupleMethods).define('__new', hiddenSlot(new NativeFunc(runtime, newTuple)));
  const prototypes = new Obj(undefined);
  for (const [name, prototype] of Object.entries(listed)) prototypes.define(name, prototype);
  runtime.whcl
    .define('prototypes', constSlot(prototypes))
    .define('Buffer', constSlot(constructorFor(runtime, listed.Buffer, (args) => newBuffer(runtime, args))))
    .define('Exception', constSlot(constructorFor(runtime, listed.Exception, (args) => newException(runtime, args))))
    .define('Tuple', constSlot(Tuple));
  return prototypes;
}
