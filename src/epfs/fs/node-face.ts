import nodeFs from 'node:fs';
import type { Core } from '../core/index.js';
import { toOptions, toPath } from './arguments.js';
import { exists } from './attribute-calls.js';
import { callbackForm, irregularCallbacks, type Member } from './callbacks.js';
import { type Call, DESCRIPTOR_CALLS, PATH_CALLS, promiseOf, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { Descriptors } from './descriptors.js';
import { Dir } from './dir.js';
import { Pollers } from './pollers.js';
import { makePromises } from './promises.js';
import { streamConstructor } from './streams.js';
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
    const context = { store, inodes, folders, contents, paths, descriptors, deviceNumber: nextDeviceNumber++ };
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

function makeFs(context: Context, watchers: Watchers, pollers: Pollers): FileSystem {
  const members: Record<string, unknown> = {};
  const fs = members as unknown as FileSystem;
  for (const [name, call] of Object.entries<Call>({ ...PATH_CALLS, ...DESCRIPTOR_CALLS })) {
    members[name] = callbackForm(call, context);
    members[`${name}Sync`] = call.now.bind(undefined, context);
  }
  Object.assign(fs.realpath, { native: callbackForm(REALPATH_NATIVE, context) });
  Object.assign(fs.realpathSync, { native: REALPATH_NATIVE.now.bind(undefined, context) });
  const ReadStream = streamConstructor(nodeFs.ReadStream, fs);
  const WriteStream = streamConstructor(nodeFs.WriteStream, fs);
  const { F_OK, R_OK, W_OK, X_OK } = nodeFs.constants;
  return Object.assign(fs, irregularCallbacks(context), {
    existsSync: exists.bind(undefined, context),
    createReadStream: (path: unknown, options: unknown): unknown => ReadStream(path, options),
    createWriteStream: (path: unknown, options: unknown): unknown => WriteStream(path, options),
    openAsBlob: blobOpener(context),
    watch: watchers.watch.bind(watchers),
    watchFile: pollers.watchFile.bind(pollers),
    unwatchFile: pollers.unwatchFile.bind(pollers),
    promises: makePromises(context, fs, watchers),
    constants: nodeFs.constants,
    Dir,
    Dirent: nodeFs.Dirent,
    Stats: nodeFs.Stats,
    ReadStream,
    WriteStream,
    FileReadStream: ReadStream,
    FileWriteStream: WriteStream,
    F_OK,
    R_OK,
    W_OK,
    X_OK,
  });
}

function blobOpener(context: Context): Member {
  return async (path: unknown, options: unknown): Promise<Blob> => {
    toPath(path);
    const type = String(toOptions(options).type ?? '');
    return new Blob([await promiseOf<Buffer>(PATH_CALLS.readFile, context, [path])], { type });
  };
}
