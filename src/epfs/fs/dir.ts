import type { Dirent } from 'node:fs';
import { HostFinalizationRegistry } from '../../internal/runtime.js';
import { type ByteString, type Entry, FOLDER, Identity, keepVersion, toText, type Version } from '../core/index.js';
import { coded } from './argument-errors.js';
import { type EncodingOptions, MAX_UINT32, toEncodingOptions, toFunction, toInteger, toPath } from './arguments.js';
import type { Context } from './context.js';
import { childPath, echoPath, entriesAt, toDirent } from './listing.js';
import { NODE } from './running-node.js';
import { type Done, promised, runAndReport } from './steps.js';

const DEFAULT_BATCH_SIZE = 32;

/** As in Node, a `Dir` that is dropped is closed, so that it does not hold its commit back for ever. */
let abandoned: FinalizationRegistry<Version> | undefined;

/** A folder that is being read. */
interface Level {
  path: ByteString;
  shown: unknown;
  entries: Iterator<Entry, void>;
  identity: Identity;
}

/** Node's `Dir`. It holds one cursor for each level of depth, however large the folders are. */
export class Dir {
  readonly #context: Context;
  readonly #version: Version;
  readonly #options: EncodingOptions;
  readonly #levels: Level[];
  readonly #path: unknown;
  readonly #batchSize: number;
  #closed = false;
  #entriesRead = 0;
  /** The asynchronous reads for which Node would now be waiting for the disk. */
  #fetching = 0;

  constructor(context: Context, path: unknown, options: unknown) {
    if (!context) throw coded('ERR_MISSING_ARGS', new TypeError('The "handle" argument must be specified'));
    const bytes = toPath(path);
    this.#options = { bufferSize: DEFAULT_BATCH_SIZE, ...toEncodingOptions(options) };
    this.#batchSize = toInteger(this.#options.bufferSize, 'options.bufferSize', 1, MAX_UINT32);
    this.#path = echoPath(path, bytes);
    context.store.poll();
    this.#version = keepVersion(context);
    this.#context = { ...context, ...this.#version.core };
    try {
      this.#levels = [this.#enter(bytes, this.#path)];
    } catch (error) {
      this.#version.release();
      throw error;
    }
    if (this.#version.core === context) return;
    abandoned ??= new HostFinalizationRegistry((version) => version.release());
    abandoned.register(this, this.#version, this);
  }

  get path(): unknown {
    if (!(#path in this)) throw coded('ERR_INVALID_THIS', new TypeError('Value of "this" must be of type Dir'));
    return this.#path;
  }

  readSync(): Dirent | null {
    this.#checkIdle();
    return this.#read();
  }

  read(callback?: unknown): Promise<Dirent | null> | undefined {
    if (callback !== undefined || !NODE.closedDirRejects) this.#checkOpen();
    return withCallback(callback, (done) => {
      const fetches = Number(this.#entriesRead % this.#batchSize === 0);
      this.#fetching += fetches;
      runAndReport(
        () => this.#read(),
        (error, entry) => {
          this.#fetching -= fetches;
          if (error) done(error);
          else done(null, entry);
        },
      );
    });
  }

  closeSync(): void {
    this.#checkIdle();
    this.#close();
  }

  close(callback?: unknown): Promise<void> | undefined {
    return withCallback(callback, (done) =>
      runAndReport(
        () => this.#close(),
        (error) => done(error),
      ),
    );
  }

  async *entries(): AsyncGenerator<Dirent, void> {
    try {
      for (let entry = await this.read(); entry; entry = await this.read()) yield entry;
    } finally {
      await this.close();
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<Dirent, void> {
    return this.entries();
  }

  [Symbol.dispose](): void {
    if (!this.#closed) this.closeSync();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#closed) await this.close();
  }

  #read(): Dirent | null {
    this.#checkOpen();
    this.#entriesRead++;
    for (let level = this.#levels.at(-1); level; level = this.#levels.at(-1)) {
      const entry = this.#next(level);
      if (!entry) {
        this.#levels.pop();
        continue;
      }
      if (this.#options.recursive && entry.type === FOLDER) {
        const path = childPath(level.path, entry);
        this.#levels.push(this.#enter(path, toText(path)));
      }
      return toDirent(entry, level.shown, this.#options.encoding);
    }
    return null;
  }

  #enter(path: ByteString, shown: unknown): Level {
    const { inodes, paths } = this.#context;
    const entries = entriesAt(this.#context, path, 'opendir');
    return { path, shown, entries, identity: new Identity(inodes, paths.resolve(path, true)) };
  }

  #close(): void {
    this.#checkOpen();
    this.#closed = true;
    abandoned?.unregister(this);
    this.#version.release();
    this.#levels.length = 0;
  }

  /** A cursor that has failed fails again: it must not look as if the folder had ended. */
  #next(level: Level): Entry | undefined {
    try {
      const entry = level.entries.next().value;
      // A folder that is gone has no more entries, whatever has its number now.
      return entry && level.identity.holds ? entry : undefined;
    } catch (error) {
      level.entries = {
        next(): never {
          throw error;
        },
      };
      throw error;
    }
  }

  #checkIdle(): void {
    this.#checkOpen();
    if (this.#fetching === 0) return;
    const message = 'Cannot do synchronous work on directory handle with concurrent asynchronous operations';
    throw coded('ERR_DIR_CONCURRENT_OPERATION', new Error(message));
  }

  #checkOpen(): void {
    if (this.#closed) throw coded('ERR_DIR_CLOSED', new Error('Directory handle was closed'));
  }
}

function withCallback<T>(callback: unknown, start: (done: Done) => void): Promise<T> | undefined {
  if (callback === undefined) return promised(start);
  start(toFunction(callback, 'callback'));
  return undefined;
}

/** `fs.opendir`. */
export function opendir(context: Context, path: unknown, options?: unknown): Dir {
  return new Dir(context, path, options);
}
