import { EventEmitter } from 'node:events';
import { clearInterval, setImmediate, setInterval } from 'node:timers';
import { type ByteString, Inode } from '../core/index.js';
import { MAX_UINT32, type Options, toFunction, toInteger, toPath } from './arguments.js';
import { findInode } from './attribute-calls.js';
import type { Context } from './context.js';
import { leadsNowhere } from './errors.js';
import { absolute } from './realpath.js';
import { statsOf } from './stats.js';

const DEFAULT_INTERVAL_MS = 5007;

/** Node's `StatWatcher`: reports when the stats at a path differ from the last that it saw. */
class StatWatcher extends EventEmitter {
  readonly #timer: NodeJS.Timeout;

  constructor(context: Context, path: ByteString, options: Options) {
    super();
    const intervalMs = toInteger(options.interval ?? DEFAULT_INTERVAL_MS, 'interval', 0, MAX_UINT32);
    const look = (): { stats: object; state: string } => {
      const inode = inodeOrNothing(context, path);
      return {
        stats: statsOf(inode ?? new Inode(0, 0), inode ? context.deviceNumber : 0, options),
        state: JSON.stringify(inode) ?? '',
      };
    };
    let last = look();
    const { stats: first } = last;
    if (last.state === '') setImmediate((): boolean => this.emit('change', first, first));
    this.#timer = setInterval((): void => {
      const previous = last;
      try {
        last = look();
      } catch (error) {
        clearInterval(this.#timer);
        this.emit('error', error);
      }
      if (last.state !== previous.state) this.emit('change', last.stats, previous.stats);
    }, intervalMs);
    if (options.persistent === false) this.unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.removeAllListeners('change');
    process.nextTick((): boolean => this.emit('stop'));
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

/** As in Node, a path that leads to nothing shows as stats of all zeros. */
function inodeOrNothing(context: Context, path: ByteString): Inode | undefined {
  try {
    return findInode(context, path, true);
  } catch (error) {
    if (leadsNowhere(error)) return undefined;
    throw error;
  }
}

/** `fs.watchFile` and `fs.unwatchFile`. */
export class Pollers {
  readonly #watchers = new Map<ByteString, StatWatcher>();

  constructor(private readonly context: Context) {}

  watchFile(path: unknown, options: unknown, listener?: unknown): StatWatcher {
    const key = absolute(toPath(path));
    const hasOptions = typeof options === 'object' && options !== null;
    const onChange = toFunction(hasOptions ? listener : options, 'listener');
    const watcher =
      this.#watchers.get(key) ?? new StatWatcher(this.context, key, hasOptions ? (options as Options) : {});
    this.#watchers.set(key, watcher);
    return watcher.on('change', onChange);
  }

  unwatchFile(path: unknown, listener?: unknown): void {
    const key = absolute(toPath(path));
    const watcher = this.#watchers.get(key);
    if (
      typeof listener === 'function' &&
      watcher?.off('change', toFunction(listener, 'listener')).listenerCount('change')
    )
      return;
    watcher?.stop();
    this.#watchers.delete(key);
  }

  closeAll(): void {
    for (const watcher of this.#watchers.values()) watcher.stop();
    this.#watchers.clear();
  }
}
