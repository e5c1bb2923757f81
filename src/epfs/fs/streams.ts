import type nodeFs from 'node:fs';
import { toEncodingOptions } from './arguments.js';
import type { Member } from './callbacks.js';
import { FileHandle } from './file-handle.js';
import type { Done } from './steps.js';

type StreamClass = typeof nodeFs.ReadStream | typeof nodeFs.WriteStream;

/**
 * A constructor of Node's own file streams, made to work through `fs`. It is a plain function, as Node's are, because
 * libraries such as graceful-fs call it without `new`.
 */
export function streamConstructor(base: StreamClass, fs: object): Member {
  function Stream(this: unknown, path: unknown, options: unknown): unknown {
    const stream = (this instanceof base ? this : Object.create(base.prototype)) as nodeFs.ReadStream;
    const settings: Record<string, unknown> = {};
    const given = toEncodingOptions(options);
    // Inherited options count too.
    for (const name in given) settings[name] = given[name];
    settings.fs ??= fs;
    const handle = settings.fd;
    if (handle instanceof FileHandle) {
      const close = (_fd: number, done: Done): unknown => handle.close().then((): void => done(null), done);
      Object.assign(settings, { fd: handle.fd, fs: { ...fs, close } });
    }
    Reflect.apply(base, stream, [path, settings]);
    if (handle instanceof FileHandle) {
      const closeStream = (): void => stream.close();
      handle.once('close', closeStream);
      stream.once('close', (): unknown => handle.off('close', closeStream));
    }
    return stream;
  }
  Stream.prototype = base.prototype;
  return Stream;
}
