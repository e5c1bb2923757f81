import { EventEmitter, on } from 'node:events';
import { posix } from 'node:path';
import { clearInterval, setImmediate, setInterval } from 'node:timers';
import { type ByteString, FOLDER, type Name, type Observer, toByteString } from '../core/index.js';
import {
  type EncodingOptions,
  encodeName,
  MAX_INT32,
  toBoolean,
  toEncodingOptions,
  toFunction,
  toOptions,
  toPath,
} from './arguments.js';
import type { Context } from './context.js';
import { abortError, syscall } from './errors.js';

type EventType = 'rename' | 'change';

interface Watch {
  readonly watcher: FSWatcher;
  /** What events of the watched inode itself are called. */
  readonly name: ByteString;
  readonly recursive: boolean;
  readonly encoding: EncodingOptions['encoding'];
}

interface Event {
  readonly watch: Watch;
  readonly type: EventType;
  readonly name: ByteString | null;
}

/** Node's `FSWatcher`. */
class FSWatcher extends EventEmitter {
  /** Does nothing but keep the process alive. */
  #timer: NodeJS.Timeout | undefined = setInterval((): void => {}, MAX_INT32);
  readonly #onClose: () => void;

  constructor(onClose: () => void) {
    super();
    this.#onClose = onClose;
  }

  get closed(): boolean {
    return this.#timer === undefined;
  }

  close(): void {
    if (this.closed) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#onClose();
    process.nextTick((): boolean => this.emit('close'));
  }

  ref(): this {
    this.#timer?.ref();
    return this;
  }

  unref(): this {
    this.#timer?.unref();
    return this;
  }
}

/** `fs.watch`. As with inotify, a watch is on an inode. Events wait for the next turn, so a rollback can drop them. */
export class Watchers implements Observer {
  readonly #context: Context;
  readonly #watches = new Map<number, Set<Watch>>();
  #recursiveCount = 0;
  #queue: Event[] = [];

  constructor(context: Context) {
    this.#context = context;
  }

  /** `fs.watch`. */
  watch(path: unknown, options?: unknown, listener?: unknown): FSWatcher {
    const { encoding, persistent = true, recursive = false, signal } = toEncodingOptions(options);
    const bytes = toPath(path, 'filename');
    const onChange = typeof options === 'function' ? options : listener;
    if (onChange) toFunction(onChange, 'listener');
    toBoolean(persistent, 'options.persistent');
    const descends = toBoolean(recursive ?? false, 'options.recursive');
    const ino = syscall('watch', (): number => this.#context.paths.resolve(bytes, true), bytes);
    const abort = (): void => watcher.close();
    const watcher = new FSWatcher((): void => {
      signal?.removeEventListener('abort', abort);
      this.#remove(ino, watch);
    });
    const watch = { watcher, name: posix.basename(bytes) as ByteString, recursive: descends, encoding };
    this.#add(ino, watch);
    if (onChange) watcher.on('change', toFunction(onChange, 'listener'));
    if (!persistent) watcher.unref();
    if (signal?.aborted) process.nextTick(abort);
    else signal?.addEventListener('abort', abort);
    return watcher;
  }

  /** `fs.promises.watch`. */
  async *events(path: unknown, options: unknown): AsyncGenerator<{ eventType: string; filename: unknown }, void> {
    const { signal } = toEncodingOptions(toOptions(options));
    if (signal?.aborted) throw abortError(signal);
    const watcher = this.watch(path, options);
    try {
      for await (const [eventType, filename] of on(watcher, 'change', { close: ['close'] } as object)) {
        if (signal?.aborted) break;
        yield { eventType, filename };
      }
      if (signal?.aborted) throw abortError(signal);
    } finally {
      watcher.close();
    }
  }

  entryChanged(folder: number, name: Name, ino: number): void {
    this.#tellFolder(folder, name, 'rename');
    for (const watch of this.#watches.get(ino) ?? []) this.#enqueue({ watch, type: 'rename', name: watch.name });
  }

  inodeChanged(ino: number): void {
    const type = this.#context.inodes.find(ino)?.type === FOLDER ? 'rename' : 'change';
    for (const { folder, name } of this.#context.folders.links(ino)) this.#tellFolder(folder, name, type);
    for (const watch of this.#watches.get(ino) ?? []) this.#enqueue({ watch, type, name: watch.name });
  }

  everythingChanged(): void {
    for (const watch of this.#all()) this.#enqueue({ watch, type: 'rename', name: null });
  }

  /** Runs a transaction, and drops its events if it fails. */
  rewindOnFailure<T>(transaction: () => T): T {
    const length = this.#queue.length;
    try {
      return transaction();
    } catch (error) {
      this.#queue.length = length;
      throw error;
    }
  }

  closeAll(): void {
    for (const { watcher } of this.#all()) watcher.close();
  }

  #all(): Watch[] {
    return [...this.#watches.values()].flatMap((watches: Set<Watch>): Watch[] => [...watches]);
  }

  #add(ino: number, watch: Watch): void {
    this.#watches.set(ino, (this.#watches.get(ino) ?? new Set<Watch>()).add(watch));
    if (watch.recursive) this.#recursiveCount++;
    this.#context.inodes.observer = this;
  }

  #remove(ino: number, watch: Watch): void {
    const watches = this.#watches.get(ino);
    if (watches?.delete(watch) && watches.size === 0) this.#watches.delete(ino);
    if (watch.recursive) this.#recursiveCount--;
    if (this.#watches.size === 0) this.#context.inodes.observer = undefined;
  }

  #tellFolder(folder: number, entry: Name, type: EventType): void {
    let name = typeof entry === 'string' ? entry : toByteString(entry);
    for (const watch of this.#watches.get(folder) ?? []) this.#enqueue({ watch, type, name });
    if (this.#recursiveCount === 0) return;
    for (const link of this.#context.folders.ancestry(folder)) {
      name = `${toByteString(link.name)}/${name}` as ByteString;
      for (const watch of this.#watches.get(link.folder) ?? [])
        if (watch.recursive) this.#enqueue({ watch, type, name });
    }
  }

  #enqueue(event: Event): void {
    const last = this.#queue.at(-1);
    const repeats = last?.watch === event.watch && last.type === 'change' && event.type === 'change';
    if (repeats && last.name === event.name) return;
    if (this.#queue.push(event) === 1) setImmediate((): void => this.#deliver());
  }

  #deliver(): void {
    const events = this.#queue;
    this.#queue = [];
    for (const { watch, type, name } of events) {
      if (!watch.watcher.closed)
        watch.watcher.emit('change', type, name === null ? null : encodeName(name, watch.encoding));
    }
  }
}
