import { programFor } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { type Methods, optionalInteger, stringArgument } from '../methods/index.js';
import { Buf, functionOf, hiddenSlot, methodOf, NativeFunc, Obj, type Runtime, type Value } from '../runtime/index.js';

function top({ output }: Runtime): Buf {
  return output.levels.at(-1) ?? fail('MISUSE', 'output is not being buffered; call ob push first');
}

function flush(runtime: Runtime): void {
  const { bytes } = top(runtime);
  runtime.output.emit(bytes.view(), runtime.output.levels.length - 1);
  bytes.reset();
}

function take(runtime: Runtime): Buf {
  const level = top(runtime);
  runtime.output.levels.splice(-1, 1, runtime.buffer(''));
  return level;
}

function push(runtime: Runtime): void {
  runtime.checkLength(runtime.output.levels.length + 1);
  runtime.output.levels.push(runtime.buffer(''));
}

/** A string for a negative mode, the buffer for a positive one, and else `otherwise`. */
function byMode(content: Buf, mode: number, otherwise: Value): Value {
  if (mode === 0) return otherwise;
  return mode < 0 ? content.text() : content;
}

function capture(self: Value, [code, mode]: Value[], runtime: Runtime): Value {
  const { levels } = runtime.output;
  const depth = levels.length;
  const func = functionOf(code);
  const program = func ? undefined : programFor(runtime, stringArgument(code, 'the code to run'), 'ob capture');
  push(runtime);
  try {
    func?.call(self, [], false);
    program?.runIsolated(runtime);
    if (levels.length <= depth) fail('MISUSE', 'the captured code popped the level that was capturing it');
    for (; levels.length > depth + 1; levels.pop()) flush(runtime);
    if (mode instanceof Buf) return runtime.append(mode, top(runtime).bytes.view());
    return byMode(top(runtime), optionalInteger(mode, -1), undefined);
  } finally {
    levels.length = Math.min(levels.length, depth);
  }
}

const OPERATIONS: Methods = {
  push(self, _, runtime) {
    push(runtime);
    return self;
  },
  level: (_, __, { output }) => output.levels.length,
  pop(self, [mode], { output }) {
    const content = output.levels.pop() ?? fail('RANGE', 'there is no level of buffered output to pop');
    return byMode(content, optionalInteger(mode, 0), self);
  },
  flush(self, _, runtime) {
    flush(runtime);
    return self;
  },
  clear(self, _, runtime) {
    top(runtime).bytes.reset();
    return self;
  },
  'get-string': (_, __, runtime) => top(runtime).text(),
  'take-string': (_, __, runtime) => take(runtime).text(),
  'take-buffer': (_, __, runtime) => take(runtime),
  capture,
};

/** `whcl.ob`. Its operations are not properties: only its `__command` knows them. */
export function obApi({ runtime }: Host): Obj {
  const command = new NativeFunc(runtime, (self, [name, ...args]) => {
    if (name === undefined) fail('MISUSE', `expected one of: ${Object.keys(OPERATIONS).join(', ')}`);
    if (typeof name === 'string' && Object.hasOwn(OPERATIONS, name)) return OPERATIONS[name](self, args, runtime);
    return methodOf(runtime, self, name).call(self, args, true);
  });
  return new Obj(undefined).define('__command', hiddenSlot(command));
}
