import { hostFs } from '../../internal/runtime.js';
import type { Core } from '../core/index.js';
import { isArgumentError } from './argument-errors.js';
import { toEncodingOptions, toSeconds } from './arguments.js';
import { existsSync } from './attribute-calls.js';
import { callbackForm, irregularCallbacks, type Member } from './callbacks.js';
import { type Call, DESCRIPTOR_CALLS, OPEN_AS_BLOB, PATH_CALLS, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { Descriptors } from './descriptors.js';
import { Dir } from './dir.js';
import { flushing, flushingSync } from './flushing.js';
import { Pollers } from './pollers.js';
import { HAS_LCHMOD, makePromises } from './promises.js';
import { StatsFs } from './stats.js';
import { streamConstructor } from './streams.js';
import { REMOVE_ALL, showPath } from './temporary.js';
import { utf8StreamClass } from './utf8-stream.js';
import { Watchers } from './watchers.js';

/** The type of `volume.fs`, which is that of `node:fs` itself. */
export type FileSystem = typeof import('node:fs');

/** Above the device numbers that hosts use, so that no file in a volume is mistaken for a host's file. */
let nextDeviceNumber = 2 ** 30;

/** A volume's `node:fs` object, and the descriptors and watchers behind it. */
export class NodeFace {
  readonly fs: FileSystem;
  readonly #descriptors: Descriptors;
  readonly #watchers: Watchers;
  readonly #pollers: Pollers;

  constructor(core: Core) {
    const { store, inodes, folders, contents, paths } = core;
    const descriptors = new Descriptors(core);
    const flush = (): void => store.sync();
    const context = { store, inodes, folders, contents, paths, descriptors, deviceNumber: nextDeviceNumber++, flush };
    this.#descriptors = descriptors;
    this.#watchers = new Watchers(context);
    this.#pollers = new Pollers(context);
    this.fs = makeFs(context, this.#watchers, this.#pollers);
  }

  /** Runs a transaction. If it fails, descriptors and watchers forget it too. */
  rewindOnFailure<T>(transaction: () => T): T {
    return this.#watchers.rewindOnFailure((): T => this.#descriptors.rewindOnFailure(transaction));
  }

  /** Closes every watcher and descriptor. */
  close(): void {
    this.#watchers.closeAll();
    this.#pollers.closeAll();
    this.#descriptors.closeAll();
  }
}

/** Adds members that share one value until they are set. It is made at the first use, since that loads Node's code. */
function defineLazily(fs: object, names: string[], make: () => unknown): void {
  let made: unknown;
  for (const name of names) {
    let given: { value: unknown } | undefined;
    Object.defineProperty(fs, name, {
      get(): unknown {
        if (given) return given.value;
        made ??= make();
        return made;
      },
      set: (value) => (given = { value }),
      enumerable: true,
      configurable: true,
    });
  }
}

function makeFs(context: Context, watchers: Watchers, pollers: Pollers): FileSystem {
  const members: Record<string, unknown> = {};
  const fs = members as unknown as FileSystem;
  for (const [name, call] of Object.entries<Call>({ ...PATH_CALLS, ...DESCRIPTOR_CALLS })) {
    members[name] = callbackForm(call, context, name);
    members[`${name}Sync`] = call.now.bind(undefined, context);
  }
  for (const name of context.contents.flushAlone ? [] : ['writeFile', 'appendFile']) {
    members[name] = flushing(fs, members[name] as Member);
    members[`${name}Sync`] = flushingSync(fs, members[`${name}Sync`] as Member);
  }
  if (!HAS_LCHMOD) Object.assign(fs, { lchmod: undefined, lchmodSync: undefined });
  Object.assign(fs.realpath, { native: callbackForm(REALPATH_NATIVE, context, 'realpath') });
  Object.assign(fs.realpathSync, { native: REALPATH_NATIVE.now.bind(undefined, context) });
  const { F_OK, R_OK, W_OK, X_OK } = hostFs.constants;
  defineLazily(fs, ['ReadStream', 'FileReadStream'], () => streamConstructor(hostFs.ReadStream, fs));
  defineLazily(fs, ['WriteStream', 'FileWriteStream'], () => streamConstructor(hostFs.WriteStream, fs));
  defineLazily(fs, ['Utf8Stream'], () => utf8StreamClass(fs));
  return Object.assign(fs, irregularCallbacks(context), {
    existsSync: existsSync.bind(undefined, context),
    createReadStream: (path: unknown, options: unknown): unknown => Reflect.construct(fs.ReadStream, [path, options]),
    createWriteStream: (path: unknown, options: unknown): unknown => Reflect.construct(fs.WriteStream, [path, options]),
    openAsBlob(path: unknown, options: unknown): Promise<unknown> {
      try {
        return Promise.resolve(OPEN_AS_BLOB.now(context, path, options));
      } catch (error) {
        if (isArgumentError(error)) throw error;
        return Promise.reject(error);
      }
    },
    openAsBlobSync: OPEN_AS_BLOB.now.bind(undefined, context),
    mkdtempDisposableSync(prefix: unknown, options: unknown): object {
      const { encoding } = toEncodingOptions(options);
      const made = PATH_CALLS.mkdtemp.now(context, prefix, 'buffer') as Buffer;
      const remove = (): void => void PATH_CALLS.rm.now(context, made, REMOVE_ALL);
      return { path: showPath(made, encoding), remove, [Symbol.dispose]: remove };
    },
    _toUnixTimestamp: (time: unknown, name = 'time'): number => toSeconds(time, name, context.inodes.clock.now()),
    watch: watchers.watch.bind(watchers),
    watchFile: pollers.watchFile.bind(pollers),
    unwatchFile: pollers.unwatchFile.bind(pollers),
    promises: makePromises(context, fs, watchers),
    constants: hostFs.constants,
    Dir,
    Dirent: hostFs.Dirent,
    Stats: hostFs.Stats,
    StatsFs,
    F_OK,
    R_OK,
    W_OK,
    X_OK,
  });
}
