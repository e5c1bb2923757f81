import { builtin, clearInterval, nextTick, setImmediate, setInterval, type Timer } from '../../internal/runtime.js';
import { type ByteString, Inode } from '../core/index.js';
import { MAX_UINT32, type Options, toFunction, toInteger, toPath } from './arguments.js';
import { inodeOrNothing } from './attribute-calls.js';
import type { Context } from './context.js';
import { absolute } from './realpath.js';
import { statsOf } from './stats.js';

const { EventEmitter } = builtin('node:events');

const DEFAULT_INTERVAL_MS = 5007;

/** Node's `StatWatcher`: reports when the stats at a path differ from the last that it saw. */
class StatWatcher extends EventEmitter {
  readonly #timer: Timer;
  readonly #onStop: () => void;
  #stopped = false;

  constructor(context: Context, path: ByteString, options: Options, onStop: () => void) {
    super();
    this.#onStop = onStop;
    const intervalMs = toInteger(options.interval ?? DEFAULT_INTERVAL_MS, 'interval', 0, MAX_UINT32);
    const look = (): { stats: object; state: string } => {
      // A path that leads to nothing shows as stats of all zeros.
      const inode = inodeOrNothing(context, path, true);
      return {
        stats: statsOf(inode ?? new Inode(0, 0), inode ? context.deviceNumber : 0, options),
        state: JSON.stringify(inode) ?? '',
      };
    };
    let last = look();
    context.store.retain();
    // When a file comes back, Node compares it with what it was before it went.
    let lastPresent = last.stats;
    if (last.state === '') setImmediate(() => this.emit('change', lastPresent, lastPresent));
    this.#timer = setInterval(() => {
      const [previous, before] = [last, lastPresent];
      try {
        last = look();
      } catch (error) {
        clearInterval(this.#timer);
        this.emit('error', error);
      }
      if (last.state !== '') lastPresent = last.stats;
      if (last.state !== previous.state) this.emit('change', last.stats, before);
    }, intervalMs);
    if (options.persistent === false) this.unref();
  }

  /** Does nothing, as in Node: a watcher is started when it is made. */
  start(): void {}

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#onStop();
    clearInterval(this.#timer);
    this.removeAllListeners('change');
    nextTick((): boolean => this.emit('stop'));
  }

  ref(): this {
    this.#timer.ref();
    return this;
  }

  unref(): this {
    this.#timer.unref();
    return this;
  }
}

/** `fs.watchFile` and `fs.unwatchFile`. */
export class Pollers {
  readonly #watchers = new Map<ByteString, StatWatcher>();

  constructor(private readonly context: Context) {}

  watchFile(path: unknown, options: unknown, listener?: unknown): StatWatcher {
    const key = absolute(this.context, toPath(path));
    const hasOptions = typeof options === 'object' && options !== null;
    const onChange = toFunction(hasOptions ? listener : options, 'listener');
    const watcher =
      this.#watchers.get(key) ??
      new StatWatcher(this.context, key, hasOptions ? (options as Options) : {}, () => this.#watchers.delete(key));
    this.#watchers.set(key, watcher);
    return watcher.on('change', onChange);
  }

  unwatchFile(path: unknown, listener?: unknown): void {
    const key = absolute(this.context, toPath(path));
    const watcher = this.#watchers.get(key);
    if (
      typeof listener === 'function' &&
      watcher?.off('change', toFunction(listener, 'listener')).listenerCount('change')
    )
      return;
    watcher?.stop();
  }

  closeAll(): void {
    for (const watcher of this.#watchers.values()) watcher.stop();
  }
}
