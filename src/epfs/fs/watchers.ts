import { errorCode } from '../../errors.js';
import {
  builtin,
  clearInterval,
  nextTick,
  posix,
  setImmediate,
  setInterval,
  type Timer,
} from '../../internal/runtime.js';
import type { Engine } from '../../store/engine.js';
import {
  type ByteString,
  type Core,
  differences,
  FOLDER,
  Identity,
  type Name,
  type Observer,
  ROOT,
  toByteString,
  toText,
} from '../core/index.js';
import {
  type EncodingOptions,
  encodeName,
  MAX_INT32,
  toBoolean,
  toEncodingOptions,
  toFunction,
  toPath,
} from './arguments.js';
import type { Context } from './context.js';
import { shaped } from './errors.js';
import { type Ignores, toIgnores } from './watch-ignore.js';

const { addAbortListener, EventEmitter } = builtin('node:events');

/** A commit that changes more keys than this is reported as a whole. */
const MAX_REPORTED_KEYS = 100_000;

type EventType = 'rename' | 'change';

interface Watch {
  readonly watcher: FSWatcher;
  /** Emits a change in the asynchronous context of whoever started the watch, not of whoever made the change. */
  readonly report: (type: EventType, name: unknown) => unknown;
  /** What events of the watched inode itself are called. */
  readonly name: ByteString;
  readonly identity: Identity;
  readonly recursive: boolean;
  readonly ignores: Ignores | undefined;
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
  #timer: Timer | undefined = setInterval((): void => {}, MAX_INT32);
  readonly #onClose: () => void;

  constructor(onClose: () => void) {
    super();
    this.#onClose = onClose;
  }

  get closed(): boolean {
    return this.#timer === undefined;
  }

  /** Does nothing, as in Node: a watcher is started when it is made. */
  start(): void {}

  close(): void {
    if (this.closed) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#onClose();
    nextTick((): boolean => this.emit('close'));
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
  readonly #queue: Event[] = [];
  /** How many at the start of the queue are done with. */
  #delivered = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** `fs.watch`. */
  watch(path: unknown, options?: unknown, listener?: unknown): FSWatcher {
    const { encoding, ignore, persistent = true, recursive, signal, throwIfNoEntry } = toEncodingOptions(options);
    const bytes = toPath(path);
    const onChange = typeof options === 'function' ? options : listener;
    if (onChange) toFunction(onChange, 'listener');
    const descends = toBoolean(recursive || false, 'options.recursive');
    if (descends) toBoolean(persistent ?? true, 'options.persistent');
    const mustExist = descends ? toBoolean(throwIfNoEntry ?? true, 'options.throwIfNoEntry') : (throwIfNoEntry ?? true);
    const ignores = toIgnores(ignore);
    const ino = this.#find(bytes, Boolean(mustExist));
    const abort = (): void => watcher.close();
    const watcher = new FSWatcher((): void => {
      listening?.[Symbol.dispose]();
      this.#remove(ino, watch);
    });
    const report = builtin('node:async_hooks').AsyncResource.bind((type: EventType, name: unknown) =>
      watcher.emit('change', type, name),
    );
    const watch = {
      watcher,
      report,
      name: posix.basename(bytes) as ByteString,
      identity: new Identity(this.#context.inodes, ino),
      recursive: descends,
      encoding,
      ignores,
    };
    this.#add(ino, watch);
    if (onChange) watcher.on('change', toFunction(onChange, 'listener'));
    if (!persistent || ino === 0) watcher.unref();
    if (signal?.aborted) nextTick(abort);
    // No other listener can keep this one from being called.
    const listening = signal && !signal.aborted ? addAbortListener(signal, abort) : undefined;
    return watcher;
  }

  entryChanged(folder: number, name: Name, ino: number, where: Core = this.#context): void {
    this.#tellFolder(where, folder, name, 'rename');
    for (const watch of this.#on(ino)) this.#enqueue({ watch, type: 'rename', name: watch.name });
  }

  inodeChanged(ino: number, where: Core = this.#context): void {
    const type = where.inodes.find(ino)?.type === FOLDER ? 'rename' : 'change';
    for (const { folder, name } of where.folders.links(ino)) this.#tellFolder(where, folder, name, type);
    for (const watch of this.#on(ino)) this.#enqueue({ watch, type, name: watch.name });
  }

  everythingChanged(): void {
    for (const watch of this.#all()) this.#enqueue({ watch, type: 'rename', name: null });
  }

  committed(before: Engine, after: Engine): void {
    try {
      let count = 0;
      for (const found of differences(before, after, this.#context.inodes.clock)) {
        if (++count > MAX_REPORTED_KEYS) break;
        if (found?.entry) this.entryChanged(found.entry.folder, found.entry.name, found.ino, found.where);
        else if (found) this.inodeChanged(found.ino, found.where);
      }
      if (count > MAX_REPORTED_KEYS) this.everythingChanged();
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
      this.everythingChanged();
    }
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

  /** The inode to watch. For 0, which no inode has, there are no events. */
  #find(path: ByteString, mustExist: boolean): number {
    const { paths } = this.#context;
    try {
      return mustExist ? paths.resolve(path, true) : paths.find(path, true);
    } catch (error) {
      throw Object.assign(shaped(error, 'watch', path) as Error, { filename: toText(path) });
    }
  }

  /** The watches on an inode, without those on an earlier one that had its number. The root is always the same. */
  #on(ino: number): Iterable<Watch> {
    const watches = this.#watches.get(ino);
    return watches && ino !== ROOT ? [...watches].filter(({ identity }) => identity.keepsNumber) : (watches ?? []);
  }

  #all(): Watch[] {
    return [...this.#watches.values()].flatMap((watches: Set<Watch>): Watch[] => [...watches]);
  }

  #add(ino: number, watch: Watch): void {
    this.#watches.set(ino, (this.#watches.get(ino) ?? new Set<Watch>()).add(watch));
    if (watch.recursive) this.#recursiveCount++;
    this.#context.inodes.observer = this;
    this.#context.store.retain();
  }

  #remove(ino: number, watch: Watch): void {
    const watches = this.#watches.get(ino);
    if (watches?.delete(watch) && watches.size === 0) this.#watches.delete(ino);
    if (watch.recursive) this.#recursiveCount--;
    if (this.#watches.size === 0) this.#context.inodes.observer = undefined;
  }

  #tellFolder({ folders }: Core, folder: number, entry: Name, type: EventType): void {
    let name = typeof entry === 'string' ? entry : toByteString(entry);
    for (const watch of this.#on(folder)) this.#enqueue({ watch, type, name });
    if (this.#recursiveCount === 0) return;
    for (const link of folders.ancestry(folder)) {
      name = `${toByteString(link.name)}/${name}` as ByteString;
      for (const watch of this.#on(link.folder)) if (watch.recursive) this.#enqueue({ watch, type, name });
    }
  }

  /** Each event has an immediate of its own, so that those who await events run between two of them. */
  #enqueue(event: Event): void {
    const last = this.#queue.at(-1);
    const repeats = last?.watch === event.watch && last.type === 'change' && event.type === 'change';
    if (repeats && last.name === event.name) return;
    this.#queue.push(event);
    setImmediate(() => this.#deliverNext());
  }

  #deliverNext(): void {
    const event = this.#queue[this.#delivered++];
    if (this.#delivered >= this.#queue.length) this.#queue.length = this.#delivered = 0;
    if (!event || event.watch.watcher.closed) return;
    const { watch, type, name } = event;
    if (name === null) watch.report(type, null);
    else if (!isIgnored(watch, name)) watch.report(type, encodeName(name, watch.encoding));
  }
}

/** A folder that is ignored stands for all that is in it. */
function isIgnored({ ignores, encoding }: Watch, name: ByteString): boolean {
  if (!ignores) return false;
  for (let end = name.indexOf('/'); end >= 0; end = name.indexOf('/', end + 1)) {
    if (ignores(encodeName(name.slice(0, end) as ByteString, encoding))) return true;
  }
  return Boolean(ignores(encodeName(name, encoding)));
}
