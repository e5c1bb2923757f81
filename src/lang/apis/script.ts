import { Program, programFromBytes, Script } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import {
  classPrototype,
  constructorFor,
  expectCount,
  type Methods,
  numberArgument,
  refuse,
  stringArgument,
  takeFlags,
  wrongThis,
} from '../methods/index.js';
import { Buf, type Obj, type Runtime, type Value } from '../runtime/index.js';
import { isSavedScript, Source, saveScript, type Token } from '../syntax/index.js';

const MAX_POSITION = 65535;
const DEFAULT_NAME = 'Script constructor';

function thisScript(self: Value): Script {
  return self instanceof Script ? self : wrongThis('a Script', self);
}

function sourceOf(self: Value): Source {
  return thisScript(self).program.source;
}

function positionArgument(value: Value, name: string, fallback: number): number {
  const number = value === undefined ? fallback : numberArgument(value, name);
  return number >= 0 && number <= MAX_POSITION
    ? number
    : fail('RANGE', `${name} must be from 0 to ${MAX_POSITION}, not ${number}`);
}

/** Sets those of the starting line and column that are given. */
function move(self: Value, line: Value, column: Value): Value {
  const source = sourceOf(self);
  source.origin = {
    name: source.origin.name,
    line: positionArgument(line, 'the line', source.origin.line) || 1,
    column: positionArgument(column, 'the column', source.origin.column),
  };
  return self;
}

function dump(runtime: Runtime, source: Source, tokens: readonly Token[], indent: string): void {
  for (const { kind, start, end, items } of tokens) {
    const { line, column } = source.position(start);
    const text = items.length > 0 ? '' : ` ${JSON.stringify(source.text.slice(start, end))}`;
    runtime.output.emit(`${indent}${line}:${column} ${kind}${text}\n`);
    dump(runtime, source, items, `${indent}  `);
  }
}

const METHODS: Methods = {
  run(self, args, runtime) {
    const { program } = thisScript(self);
    expectCount(args, 0, 0, 'run');
    return program.runTransparently(runtime);
  },
  'source-code': (self) => sourceOf(self).text,
  name(self, args) {
    const source = sourceOf(self);
    if (args.length > 0) source.origin = { ...source.origin, name: stringArgument(args[0], 'the name') };
    return source.origin.name;
  },
  line: (self, args) => (args.length === 0 ? sourceOf(self).origin.line : move(self, args[0], args[1])),
  column: (self, args) => (args.length === 0 ? sourceOf(self).origin.column : move(self, args[1], args[0])),
  renumber: (self, [line = 1, column = 0]) => move(self, line, column),
  'to-jsonable': (self, _, runtime) =>
    self instanceof Script
      ? runtime.object({ script: sourceOf(self).text, name: sourceOf(self).origin.name })
      : undefined,
  dump(self, _, runtime) {
    dump(runtime, sourceOf(self), thisScript(self).program.tokens, '');
    return self;
  },
  save: (self, _, runtime) => runtime.buffer(saveScript(sourceOf(self), thisScript(self).program.tokens)),
  destroy(self) {
    if (self instanceof Script) self.destroy();
    else wrongThis('a Script', self);
    return undefined;
  },
};

function compile({ files }: Host, content: Value, isFileName: boolean, name: string | undefined): Program {
  if (typeof content === 'string' && !isFileName) return new Program(new Source(content, name ?? DEFAULT_NAME));
  if (typeof content === 'string') return programFromBytes(files.load(content), name ?? content);
  if (!(content instanceof Buf)) refuse('a string or buffer for the source', content, 'TYPE');
  const program = programFromBytes(content.view(), name ?? DEFAULT_NAME);
  content.clear();
  return program;
}

/** `whcl.Script` */
export function scriptApi(host: Host): Obj {
  const prototype: Obj = classPrototype(host.runtime, 'Script', {
    ...METHODS,
    load(_, [saved]) {
      if (!(saved instanceof Buf && isSavedScript(saved.view()))) refuse('the buffer of a saved script', saved, 'TYPE');
      return new Script(prototype, programFromBytes(saved.view(), DEFAULT_NAME));
    },
  });
  return constructorFor(host.runtime, prototype, (allArgs) => {
    const [flags, args] = takeFlags(allArgs, ['-f']);
    if (flags.size > 0) host.files.checkCount(args, 4, 'whcl.Script -f [NAME [LINE [COLUMN]]] PATH');
    expectCount(args, 1, 4, 'whcl.Script [-f] [NAME [LINE [COLUMN]]] SOURCE');
    const [, line, column] = args.slice(0, -1);
    const name = args.length > 1 ? stringArgument(args[0], 'the name', 'TYPE') : undefined;
    const script = new Script(prototype, compile(host, args.at(-1), flags.size > 0, name));
    if (name !== undefined) sourceOf(script).origin = { ...sourceOf(script).origin, name };
    return positionArgument(line, 'the line', 0) > 0 ? move(script, line, column) : script;
  });
}

/** A Script for a program. */
export function scriptOf(host: Host, program: Program): Script {
  return new Script(host.api('Script').prototype as Obj, program);
}
