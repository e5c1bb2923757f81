import nodeFs from 'node:fs';
import { toBoolean, toEncodingOptions, toPath } from './arguments.js';
import type { Member } from './callbacks.js';
import { type Call, PATH_CALLS, promiseOf, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { abortError, coded } from './errors.js';
import { FileHandle, isChunks, type StreamMaker } from './file-handle.js';
import type { Watchers } from './watchers.js';

/** Makes `fs.promises`. None of its functions throws, and none needs `this`. */
export function makePromises(context: Context, streams: StreamMaker, watchers: Watchers): object {
  const form =
    (call: Call): Member =>
    (...values: unknown[]): Promise<unknown> =>
      promiseOf(call, context, values);
  /** Unlike the other forms, these take no descriptor in place of the path. */
  const byPath = async <T>(call: Call, ...values: unknown[]): Promise<T> => {
    if (typeof values[0] === 'number') toPath(values[0]);
    return promiseOf(call, context, values);
  };
  const open = async (...values: unknown[]): Promise<FileHandle> =>
    new FileHandle(context, streams, await promiseOf(PATH_CALLS.open, context, values));
  const writer =
    (call: Call, defaultFlag: string): Member =>
    async (file: unknown, data: unknown, options: unknown): Promise<void> => {
      if (file instanceof FileHandle) return file.writeFile(data, options);
      if (!isChunks(data)) return byPath(call, file, data, options);
      const { flag, flush, mode, signal } = toEncodingOptions(options);
      toBoolean(flush ?? false, 'options.flush');
      if (signal?.aborted) throw abortError(signal);
      const handle = await open(file, flag || defaultFlag, mode);
      return handle.writeFile(data, options).finally(handle.close);
    };
  return {
    ...Object.fromEntries(Object.entries(PATH_CALLS).map(([name, call]: [string, Call]) => [name, form(call)])),
    appendFile: writer(PATH_CALLS.appendFile, 'a'),
    writeFile: writer(PATH_CALLS.writeFile, 'w'),
    readFile: (file: unknown, options: unknown): Promise<unknown> =>
      file instanceof FileHandle ? file.readFile(options) : byPath(PATH_CALLS.readFile, file, options),
    truncate: (path: unknown, length: unknown): Promise<void> => byPath(PATH_CALLS.truncate, path, length),
    open,
    realpath: form(REALPATH_NATIVE),
    lchmod: (): Promise<never> =>
      Promise.reject(coded('ERR_METHOD_NOT_IMPLEMENTED', new Error('The lchmod() method is not implemented'))),
    watch: (path: unknown, options: unknown): AsyncIterable<unknown> => watchers.events(path, options),
    constants: nodeFs.constants,
  };
}
