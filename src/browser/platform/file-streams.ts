// `fs.ReadStream` and `fs.WriteStream` on the package `readable-stream`. They work through the functions in the option
// `fs`. As in Node they are plain functions, which `volume.fs` applies to objects of its own.
import type { ReadableOptions, WritableOptions } from 'node:stream';
import { finished, Readable, Writable } from 'readable-stream';
import { outOfRange, wrongType } from '../../epfs/fs/argument-errors.js';
import { errorMonitor } from './events.js';

type Done = (error?: Error | null) => void;
type Counted = (error: Error | null, count: number) => void;

interface Calls {
  open(path: unknown, flags: unknown, mode: unknown, done: Counted): void;
  read(fd: number, target: Buffer, offset: number, length: number, position: number | undefined, done: Counted): void;
  write(fd: number, source: Buffer, offset: number, length: number, position: number | undefined, done: Counted): void;
  fsync(fd: number, done: Done): void;
  close(fd: number, done: Done): void;
}

interface Options extends Pick<ReadableOptions & WritableOptions, 'encoding' | 'highWaterMark'> {
  fs: Calls;
  fd?: number | null;
  flags?: string | number;
  mode?: number;
  start?: number;
  end?: number;
  flush?: boolean;
  autoClose?: boolean;
}

const CALLS = Symbol('calls');
const UNDER_WAY = Symbol('under way');
const CHUNK_BYTES = 64 * 1024;

interface FileState {
  [CALLS]: Calls;
  /** While a read or write is under way: what is to follow it. */
  [UNDER_WAY]?: (() => void)[];
  fd: number | null;
  path?: unknown;
  flags?: string | number;
  mode?: number;
  start?: number;
  pos?: number;
  flush?: boolean;
}

type Reader = Readable & FileState & { end: number; bytesRead: number };
type Writer = Writable & FileState & { bytesWritten: number; autoClose: boolean };
type FileStream = Reader | Writer;

function checkPosition(value: unknown, name: string): void {
  if (typeof value !== 'number') throw wrongType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < 0 || value > Number.MAX_SAFE_INTEGER) {
    throw outOfRange(name, `>= 0 && <= ${Number.MAX_SAFE_INTEGER}`, value);
  }
}

function setUp(stream: FileStream, path: unknown, options: Options, usualFlags: string): void {
  const { fs, fd = null, flags = usualFlags, mode = 0o666, start } = options;
  if (fd !== null && typeof fd !== 'number') {
    throw wrongType('options.fd', 'of type number or an instance of FileHandle', fd);
  }
  if (fd === null && typeof path !== 'string' && !(path instanceof Uint8Array) && !(path instanceof URL)) {
    throw wrongType('path', 'of type string or an instance of Buffer or URL', path);
  }
  if (start !== undefined) checkPosition(start, 'start');
  Object.assign(stream, { [CALLS]: fs, fd, start, pos: start }, fd === null && { path, flags, mode });
}

/** Makes a read or a write, which closing waits for. */
function transfer(stream: FileStream, start: (done: Counted) => void, done: Counted): void {
  const following: (() => void)[] = [];
  const end: Counted = (error, count) => {
    stream[UNDER_WAY] = undefined;
    if (!error && stream.pos !== undefined) stream.pos += count;
    done(error, count);
    for (const action of following) action();
  };
  start(end);
  stream[UNDER_WAY] = following;
}

function closeFile(stream: FileStream, error: Error | null, done: Done): void {
  const { fd, [CALLS]: calls } = stream;
  stream.fd = null;
  const close = (earlier?: Error | null): void => calls.close(fd as number, (last) => done(error ?? earlier ?? last));
  if (fd === null) done(error);
  else if (stream.flush) calls.fsync(fd, close);
  else close();
}

/** What both classes have. */
function inherit(Class: { prototype: unknown }, Base: typeof Readable | typeof Writable, methods: object): void {
  Object.setPrototypeOf(Class, Base);
  Object.setPrototypeOf(Class.prototype, Base.prototype);
  const stateOf = (stream: object): { autoDestroy: boolean } =>
    Reflect.get(stream, Base === Readable ? '_readableState' : '_writableState');
  const shared: ThisType<FileStream> = {
    get pending(): boolean {
      return this.fd === null;
    },
    get autoClose(): boolean {
      return stateOf(this).autoDestroy;
    },
    set autoClose(value: boolean) {
      stateOf(this).autoDestroy = value;
    },
    emit(name: string | symbol, ...values: unknown[]): boolean {
      if (name === 'error') Base.prototype.emit.call(this, errorMonitor, ...values);
      return Base.prototype.emit.call(this, name, ...values);
    },
    _construct(done: Done): void {
      if (this.fd !== null) return void done();
      this[CALLS].open(this.path, this.flags, this.mode, (error, fd) => {
        if (error) return done(error);
        this.fd = fd;
        done();
        for (const values of [['open', fd], ['ready']]) Reflect.apply(this.emit, this, values);
      });
    },
    _destroy(error: Error | null, done: Done): void {
      const close = (): void => closeFile(this, error, done);
      if (this[UNDER_WAY]) this[UNDER_WAY].push(close);
      else close();
    },
  };
  for (const members of [shared, methods]) {
    Object.defineProperties(Class.prototype, Object.getOwnPropertyDescriptors(members));
  }
}

/** `fs.ReadStream`. */
export function ReadStream(this: Reader, path: unknown, options: Options): void {
  const { start = 0, end = Number.POSITIVE_INFINITY, highWaterMark = CHUNK_BYTES, autoClose = true } = options;
  setUp(this, path, options, 'r');
  if (end !== Number.POSITIVE_INFINITY) checkPosition(end, 'end');
  if (start > end) throw outOfRange('start', `<= "end" (here: ${end})`, start);
  Object.assign(this, { end, bytesRead: 0 });
  Reflect.apply(Readable, this, [{ ...options, highWaterMark, autoDestroy: autoClose }]);
}

inherit(ReadStream, Readable, {
  _read(this: Reader, wanted: number): void {
    const length = Math.min(wanted, this.end + 1 - (this.pos ?? this.bytesRead));
    if (length <= 0) return void this.push(null);
    const chunk = Buffer.allocUnsafeSlow(length);
    transfer(
      this,
      (done) => this[CALLS].read(this.fd as number, chunk, 0, length, this.pos, done),
      (error, count) => {
        if (this.destroyed) return;
        if (error) return void this.destroy(error);
        this.bytesRead += count;
        // A view of a short read would keep the whole chunk alive.
        this.push(count === 0 ? null : count === length ? chunk : Buffer.from(chunk.subarray(0, count)));
      },
    );
  },
  async toArray(this: Reader): Promise<unknown[]> {
    const chunks: unknown[] = [];
    for await (const chunk of this) chunks.push(chunk);
    return chunks;
  },
  close(this: Reader, done?: Done): void {
    if (done) finished(this, done);
    this.destroy();
  },
});

/** `fs.WriteStream`. */
export function WriteStream(this: Writer, path: unknown, options: Options): void {
  const { encoding, flush = false, highWaterMark = CHUNK_BYTES, autoClose = true } = options;
  setUp(this, path, options, 'w');
  if (flush !== null && typeof flush !== 'boolean') throw wrongType('options.flush', 'of type boolean', flush);
  Object.assign(this, { flush, bytesWritten: 0 });
  Reflect.apply(Writable, this, [{ ...options, highWaterMark, decodeStrings: true, autoDestroy: autoClose }]);
  if (encoding) this.setDefaultEncoding(encoding);
}

function writeAll(stream: Writer, chunk: Buffer, done: Done): void {
  transfer(
    stream,
    (written) => stream[CALLS].write(stream.fd as number, chunk, 0, chunk.length, stream.pos, written),
    (error, count) => {
      if (error) return done(error);
      stream.bytesWritten += count;
      if (count === chunk.length) done();
      else if (count > 0 && !stream.destroyed) writeAll(stream, chunk.subarray(count), done);
      else done(new Error(`only ${stream.bytesWritten} bytes were written`));
    },
  );
}

inherit(WriteStream, Writable, {
  _write(this: Writer, chunk: Buffer, _encoding: string, done: Done): void {
    writeAll(this, chunk, done);
  },
  _writev(this: Writer, parts: { chunk: Buffer }[], done: Done): void {
    writeAll(this, Buffer.concat(parts.map(({ chunk }) => chunk)), done);
  },
  close(this: Writer, done?: Done): void {
    if (done && this.closed) process.nextTick(done);
    else if (done) this.once('close', done);
    if (!this.autoClose) this.once('finish', () => this.destroy());
    this.end();
  },
});
