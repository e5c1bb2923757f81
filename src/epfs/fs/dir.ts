import type { Dirent } from 'node:fs';
import { type ByteString, type Entry, FOLDER, toText } from '../core/index.js';
import { type EncodingOptions, MAX_UINT32, toEncodingOptions, toFunction, toInteger, toPath } from './arguments.js';
import type { Context } from './context.js';
import { coded } from './errors.js';
import { childPath, echoPath, entriesAt, toDirent } from './listing.js';
import { type Done, promised, runAndReport } from './steps.js';

/** A folder that is being read. */
interface Level {
  path: ByteString;
  shown: unknown;
  entries: Iterator<Entry, void>;
}

/** Node's `Dir`. It holds one cursor for each level of depth, however large the folders are. */
export class Dir {
  readonly #context: Context;
  readonly #options: EncodingOptions;
  readonly #levels: Level[];
  readonly #path: unknown;
  #closed = false;

  constructor(context: Context, path: unknown, options: unknown) {
    const bytes = toPath(path);
    this.#context = context;
    this.#options = toEncodingOptions(options);
    this.#path = echoPath(path, bytes);
    this.#levels = [{ path: bytes, shown: this.#path, entries: entriesAt(context, bytes, 'opendir') }];
    if ('bufferSize' in this.#options) toInteger(this.#options.bufferSize, 'options.bufferSize', 1, MAX_UINT32);
  }

  get path(): unknown {
    return this.#path;
  }

  readSync(): Dirent | null {
    this.#checkOpen();
    for (let level = this.#levels.at(-1); level; level = this.#levels.at(-1)) {
      const entry = this.#next(level);
      if (!entry) {
        this.#levels.pop();
        continue;
      }
      if (this.#options.recursive && entry.type === FOLDER) {
        const path = childPath(level.path, entry);
        this.#levels.push({ path, shown: toText(path), entries: entriesAt(this.#context, path, 'opendir') });
      }
      return toDirent(entry, level.shown, this.#options.encoding);
    }
    return null;
  }

  read(callback?: unknown): Promise<Dirent | null> | undefined {
    this.#checkOpen();
    return report((): Dirent | null => this.readSync(), callback);
  }

  closeSync(): void {
    this.#checkOpen();
    this.#closed = true;
    this.#levels.length = 0;
  }

  close(callback?: unknown): Promise<void> | undefined {
    return report((): void => this.closeSync(), callback);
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

  /** A cursor that has failed fails again: it must not look as if the folder had ended. */
  #next(level: Level): Entry | undefined {
    try {
      return level.entries.next().value ?? undefined;
    } catch (error) {
      level.entries = {
        next(): never {
          throw error;
        },
      };
      throw error;
    }
  }

  #checkOpen(): void {
    if (this.#closed) throw coded('ERR_DIR_CLOSED', new Error('Directory handle was closed'));
  }
}

function report<T>(work: () => T, callback: unknown): Promise<T> | undefined {
  if (callback === undefined) return promised((done: Done): void => runAndReport(work, done));
  runAndReport(work, toFunction(callback, 'callback'));
  return undefined;
}

/** `fs.opendir`. */
export function opendir(context: Context, path: unknown, options?: unknown): Dir {
  return new Dir(context, path, options);
}
