import type { EventEmitter } from 'node:events';
import type nodeFs from 'node:fs';
import { builtin } from '../../internal/runtime.js';
import { notImplemented } from './argument-errors.js';
import { toEncodingOptions } from './arguments.js';
import type { Member } from './callbacks.js';
import { FileHandle, HOLD } from './file-handle.js';

const { errorMonitor } = builtin('node:events');

type StreamClass = typeof nodeFs.ReadStream | typeof nodeFs.WriteStream;
type FileStream = nodeFs.ReadStream | nodeFs.WriteStream;

/**
 * A constructor of Node's own file streams, made to work through `fs`. It is a plain function, as Node's are, because
 * libraries such as graceful-fs call it without `new`.
 */
export function streamConstructor(base: StreamClass, fs: object): Member {
  function Stream(this: unknown, path: unknown, options: unknown): unknown {
    const stream = (this instanceof base ? this : Object.create(base.prototype)) as FileStream;
    const settings: Record<string, unknown> = {};
    const given = toEncodingOptions(options);
    // Inherited options count too.
    for (const name in given) settings[name] = given[name];
    const handle = settings.fd;
    if (handle instanceof FileHandle) {
      if (settings.fs) throw notImplemented('FileHandle with fs');
      startOnHandle(stream, handle, (calls) => Reflect.apply(base, stream, [path, { ...settings, ...calls }]));
    } else {
      settings.fs ||= fs;
      Reflect.apply(base, stream, [path, settings]);
    }
    return stream;
  }
  Stream.prototype = base.prototype;
  Object.defineProperty(Stream, 'name', { value: base.name });
  return Object.setPrototypeOf(Stream, base);
}

/** Closing either closes the other. What a stream has yet to write keeps the handle's descriptor open. */
function startOnHandle(stream: FileStream, handle: FileHandle, start: (settings: object) => void): void {
  let release = (): void => {};
  const close = (): Promise<void> => {
    release();
    return handle.close();
  };
  const calls = {
    close: withCallback(close),
    fsync: withCallback(() => handle.sync()),
    read: withCallback((...values) => handle.read(...values)),
    write: withCallback((data, ...rest) => handle.write(data, ...rest)),
    writev: withCallback((buffers, position) => handle.writev(buffers, position)),
  };
  start({ fd: handle.fd, fs: calls });
  release = handle[HOLD]();
  const closeStream = (): void => {
    const { errored, writableFinished } = stream as nodeFs.WriteStream;
    // A stream without `autoClose` that is done would wait for another end.
    if (errored || writableFinished) stream.destroy();
    else stream.close();
  };
  handle.once('close', closeStream);
  // Nor does it close when it fails.
  const events: EventEmitter = stream;
  events.once(errorMonitor, () => release());
  events.once('close', () => {
    handle.off('close', closeStream);
    release();
  });
}

/** A method of a handle as the function of `fs` that streams call. The members of its result go to the callback. */
function withCallback(method: (...values: unknown[]) => Promise<unknown>): Member {
  return (_fd, ...values) => {
    const done = values.pop() as Member;
    method(...values).then((result) => done(null, ...Object.values(result ?? {})), done);
  };
}
