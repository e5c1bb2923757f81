import { hostFs } from '../../internal/runtime.js';
import { notImplemented } from './argument-errors.js';
import { toBoolean, toEncodingOptions, toPath, toStatOptions } from './arguments.js';
import type { Member } from './callbacks.js';
import { type Call, PATH_CALLS, promiseOf, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { abortError } from './errors.js';
import { bare, FileHandle, isChunks, type StreamMaker } from './file-handle.js';
import { REMOVE_ALL, showPath } from './temporary.js';
import { watchEvents } from './watch-events.js';
import type { Watchers } from './watchers.js';

/** Node has `lchmod` only where the host's symlinks have modes. */
export const HAS_LCHMOD = typeof hostFs.lchmod === 'function';

/** Makes `fs.promises`. None of its functions throws, and none needs `this`. */
export function makePromises(context: Context, streams: StreamMaker, watchers: Watchers): object {
  const form =
    (call: Call): Member =>
    (...values: unknown[]): Promise<unknown> =>
      promiseOf(call, context, values);
  /** Unlike the other forms, these take no descriptor in place of the path. */
  const byPath = async <T>(call: Call, ...values: unknown[]): Promise<T> => {
    if (typeof values[0] === 'number') toPath(values[0]);
    return await promiseOf(call, context, values);
  };
  const statForm =
    (call: Call): Member =>
    async (path, options) =>
      await promiseOf(call, context, [path, toStatOptions(options)]);
  const open = async (...values: unknown[]): Promise<FileHandle> =>
    new FileHandle(context, streams, await promiseOf(PATH_CALLS.open, context, values));
  const writer =
    (call: Call, defaultFlag: string): Member =>
    async (file: unknown, data: unknown, options: unknown): Promise<void> => {
      if (file instanceof FileHandle) return await file.writeFile(data, options);
      if (!isChunks(data)) return await byPath(call, file, data, options);
      const { flag, flush, mode, signal } = toEncodingOptions(options);
      toBoolean(flush ?? false, 'options.flush');
      if (signal?.aborted) throw abortError(signal);
      const handle = await open(file, flag || defaultFlag, mode);
      try {
        await handle.writeFile(data, options);
      } finally {
        await handle.close();
      }
    };
  return {
    ...Object.fromEntries(Object.entries(PATH_CALLS).map(([name, call]: [string, Call]) => [name, form(call)])),
    appendFile: writer(PATH_CALLS.appendFile, 'a'),
    writeFile: writer(PATH_CALLS.writeFile, 'w'),
    readFile: (file: unknown, options: unknown): Promise<unknown> =>
      file instanceof FileHandle ? file.readFile(options) : byPath(PATH_CALLS.readFile, file, options),
    truncate: (path: unknown, length: unknown): Promise<void> => byPath(PATH_CALLS.truncate, path, length),
    open,
    stat: statForm(PATH_CALLS.stat),
    lstat: statForm(PATH_CALLS.lstat),
    realpath: form(REALPATH_NATIVE),
    async *glob(...values: unknown[]): AsyncGenerator<unknown, void> {
      yield* await promiseOf<unknown[]>(PATH_CALLS.glob, context, values);
    },
    lchmod: HAS_LCHMOD ? form(PATH_CALLS.lchmod) : () => Promise.reject(notImplemented('lchmod()')),
    async mkdtempDisposable(prefix: unknown, options: unknown): Promise<object> {
      const { encoding } = toEncodingOptions(options);
      const made = await promiseOf<Buffer>(PATH_CALLS.mkdtemp, context, [prefix, 'buffer']);
      const remove = (): Promise<void> => promiseOf(PATH_CALLS.rm, context, [made, REMOVE_ALL]);
      return bare({ path: showPath(made, encoding), remove, [Symbol.asyncDispose]: remove });
    },
    async mkstemp(...values: unknown[]): Promise<object> {
      const { path, fd } = await promiseOf<{ path: unknown; fd: number }>(PATH_CALLS.mkstemp, context, values);
      return bare({ path, handle: new FileHandle(context, streams, fd) });
    },
    watch: (path: unknown, options: unknown): AsyncIterable<unknown> => watchEvents(watchers, path, options),
    constants: hostFs.constants,
  };
}
