import { hostFs } from '../../internal/runtime.js';
import { notImplemented } from './argument-errors.js';
import { toBoolean, toEncodingOptions, toPath, toStatOptions } from './arguments.js';
import type { Member } from './callbacks.js';
import { type Call, PATH_CALLS, promiseOf, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { abortError } from './errors.js';
import { bare, FileHandle, isChunks, type StreamMaker } from './file-handle.js';
import type { Makers } from './members.js';
import { REMOVE_ALL, showPath } from './temporary.js';
import { watchEvents } from './watch-events.js';
import type { Watchers } from './watchers.js';

/** Node has `lchmod` only where the host's symlinks have modes. */
export const HAS_LCHMOD = typeof hostFs.lchmod === 'function';

/** What the members of `fs` and `fs.promises` work on. */
export interface Face {
  readonly context: Context;
  readonly fs: StreamMaker;
  readonly watchers: Watchers;
}

function form(call: Call): (face: Face) => Member {
  return ({ context }) =>
    (...values) =>
      promiseOf(call, context, values);
}

function statForm(call: Call): (face: Face) => Member {
  return ({ context }) =>
    async (path, options) =>
      await promiseOf(call, context, [path, toStatOptions(options)]);
}

/** Unlike the other forms, these take no descriptor in place of the path. */
async function byPath<T>(context: Context, call: Call, ...values: unknown[]): Promise<T> {
  if (typeof values[0] === 'number') toPath(values[0]);
  return await promiseOf(call, context, values);
}

async function open({ context, fs }: Face, ...values: unknown[]): Promise<FileHandle> {
  return new FileHandle(context, fs, await promiseOf(PATH_CALLS.open, context, values));
}

function writer(call: Call, defaultFlag: string): (face: Face) => Member {
  return (face) => async (file, data, options) => {
    if (file instanceof FileHandle) return await file.writeFile(data, options);
    if (!isChunks(data)) return await byPath(face.context, call, file, data, options);
    const { flag, flush, mode, signal } = toEncodingOptions(options);
    toBoolean(flush ?? false, 'options.flush');
    if (signal?.aborted) throw abortError(signal);
    const handle = await open(face, file, flag || defaultFlag, mode);
    try {
      await handle.writeFile(data, options);
    } finally {
      await handle.close();
    }
  };
}

/** The members of `fs.promises`. None of its functions throws, and none needs `this`. */
export const PROMISES: Makers<Face> = {
  ...Object.fromEntries(Object.entries<Call>(PATH_CALLS).map(([name, call]) => [name, form(call)])),
  appendFile: writer(PATH_CALLS.appendFile, 'a'),
  writeFile: writer(PATH_CALLS.writeFile, 'w'),
  readFile:
    ({ context }) =>
    (file: unknown, options: unknown) =>
      file instanceof FileHandle ? file.readFile(options) : byPath(context, PATH_CALLS.readFile, file, options),
  truncate:
    ({ context }) =>
    (path: unknown, length: unknown) =>
      byPath(context, PATH_CALLS.truncate, path, length),
  open: (face) => open.bind(undefined, face),
  stat: statForm(PATH_CALLS.stat),
  lstat: statForm(PATH_CALLS.lstat),
  realpath: form(REALPATH_NATIVE),
  glob: ({ context }) =>
    async function* glob(...values: unknown[]): AsyncGenerator<unknown, void> {
      yield* await promiseOf<unknown[]>(PATH_CALLS.glob, context, values);
    },
  lchmod: HAS_LCHMOD ? form(PATH_CALLS.lchmod) : () => () => Promise.reject(notImplemented('lchmod()')),
  mkdtempDisposable: ({ context }) =>
    async function mkdtempDisposable(prefix: unknown, options: unknown): Promise<object> {
      const { encoding } = toEncodingOptions(options);
      const made = await promiseOf<Buffer>(PATH_CALLS.mkdtemp, context, [prefix, 'buffer']);
      const remove = (): Promise<void> => promiseOf(PATH_CALLS.rm, context, [made, REMOVE_ALL]);
      return bare({ path: showPath(made, encoding), remove, [Symbol.asyncDispose]: remove });
    },
  mkstemp: ({ context, fs }) =>
    async function mkstemp(...values: unknown[]): Promise<object> {
      const { path, fd } = await promiseOf<{ path: unknown; fd: number }>(PATH_CALLS.mkstemp, context, values);
      return bare({ path, handle: new FileHandle(context, fs, fd) });
    },
  watch: ({ watchers }) => watchEvents.bind(undefined, watchers),
  constants: () => hostFs.constants,
};
