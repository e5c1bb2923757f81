import { hostFs } from '../../internal/runtime.js';
import type { Core } from '../core/index.js';
import { isArgumentError } from './argument-errors.js';
import { toEncodingOptions, toSeconds } from './arguments.js';
import { existsSync } from './attribute-calls.js';
import { callbackForm, IRREGULAR_CALLBACKS, type Member } from './callbacks.js';
import { type Call, DESCRIPTOR_CALLS, OPEN_AS_BLOB, PATH_CALLS, REALPATH_NATIVE } from './calls.js';
import type { Context } from './context.js';
import { Descriptors } from './descriptors.js';
import { Dir } from './dir.js';
import { flushing, flushingSync } from './flushing.js';
import { addMembers, type Makers, membersOnDemand } from './members.js';
import { Pollers } from './pollers.js';
import { type Face, HAS_LCHMOD, PROMISES } from './promises.js';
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
export class NodeFace implements Face {
  readonly fs: FileSystem;
  readonly context: Context;
  readonly watchers: Watchers;
  readonly pollers: Pollers;

  /** The `fs` of a face that `isShortLived` makes its members on demand. */
  constructor(
    core: Core,
    private readonly isShortLived: boolean,
  ) {
    const { store, inodes, folders, contents, paths } = core;
    const descriptors = new Descriptors(core);
    const flush = (): void => store.sync();
    this.context = { store, inodes, folders, contents, paths, descriptors, deviceNumber: nextDeviceNumber++, flush };
    this.watchers = new Watchers(this.context);
    this.pollers = new Pollers(this.context);
    const complete = (target: Record<string, unknown>): void => {
      addMembers(target, MEMBERS, this);
      addStreamClasses(target, this.fs);
    };
    const members = isShortLived ? membersOnDemand<NodeFace>(MEMBERS, this, complete) : {};
    this.fs = members as unknown as FileSystem;
    if (!isShortLived) complete(members);
  }

  /** A new `fs.promises`. */
  makePromises(): object {
    const complete = (target: Record<string, unknown>): void => addMembers(target, PROMISES, this);
    const members = this.isShortLived ? membersOnDemand(PROMISES, this, complete) : {};
    if (!this.isShortLived) complete(members);
    return members;
  }

  /** Runs a transaction. If it fails, descriptors and watchers forget it too. */
  rewindOnFailure<T>(transaction: () => T): T {
    return this.watchers.rewindOnFailure((): T => this.context.descriptors.rewindOnFailure(transaction));
  }

  /** Closes every watcher and descriptor. */
  close(): void {
    this.watchers.closeAll();
    this.pollers.closeAll();
    this.context.descriptors.closeAll();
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

function addStreamClasses(target: object, fs: FileSystem): void {
  defineLazily(target, ['ReadStream', 'FileReadStream'], () => streamConstructor(hostFs.ReadStream, fs));
  defineLazily(target, ['WriteStream', 'FileWriteStream'], () => streamConstructor(hostFs.WriteStream, fs));
  defineLazily(target, ['Utf8Stream'], () => utf8StreamClass(fs));
}

type Maker = (face: NodeFace) => Member;

/** The makers of the callback form of a call, and of its synchronous form. */
function formsOf(call: Call, name: string): [Maker, Maker] {
  return [({ context }) => callbackForm(call, context, name), ({ context }) => call.now.bind(undefined, context)];
}

function regularMembers(): Makers<NodeFace> {
  const makers: Record<string, (face: NodeFace) => unknown> = {};
  for (const [name, call] of Object.entries<Call>({ ...PATH_CALLS, ...DESCRIPTOR_CALLS })) {
    let [later, now] = formsOf(call, name);
    const [plainLater, plainNow] = [later, now];
    if (name === 'writeFile' || name === 'appendFile') {
      later = (face) => (face.context.contents.flushAlone ? plainLater(face) : flushing(face.fs, plainLater(face)));
      now = (face) => (face.context.contents.flushAlone ? plainNow(face) : flushingSync(face.fs, plainNow(face)));
    } else if (name === 'realpath') {
      const [nativeLater, nativeNow] = formsOf(REALPATH_NATIVE, name);
      later = (face) => Object.assign(plainLater(face), { native: nativeLater(face) });
      now = (face) => Object.assign(plainNow(face), { native: nativeNow(face) });
    }
    const isMissing = name === 'lchmod' && !HAS_LCHMOD;
    makers[name] = isMissing ? () => undefined : later;
    makers[`${name}Sync`] = isMissing ? () => undefined : now;
  }
  return makers;
}

const { F_OK, R_OK, W_OK, X_OK } = hostFs.constants;
const CONSTANT_MEMBERS = {
  constants: hostFs.constants,
  Dir,
  Dirent: hostFs.Dirent,
  Stats: hostFs.Stats,
  StatsFs,
  F_OK,
  R_OK,
  W_OK,
  X_OK,
};

const MEMBERS: Makers<NodeFace> = {
  ...regularMembers(),
  ...IRREGULAR_CALLBACKS,
  ...Object.fromEntries(Object.entries(CONSTANT_MEMBERS).map(([name, value]) => [name, () => value])),
  existsSync: ({ context }) => existsSync.bind(undefined, context),
  createReadStream: ({ fs }) =>
    function createReadStream(path: unknown, options: unknown): unknown {
      return Reflect.construct(fs.ReadStream, [path, options]);
    },
  createWriteStream: ({ fs }) =>
    function createWriteStream(path: unknown, options: unknown): unknown {
      return Reflect.construct(fs.WriteStream, [path, options]);
    },
  openAsBlob: ({ context }) =>
    function openAsBlob(path: unknown, options: unknown): Promise<unknown> {
      try {
        return Promise.resolve(OPEN_AS_BLOB.now(context, path, options));
      } catch (error) {
        if (isArgumentError(error)) throw error;
        return Promise.reject(error);
      }
    },
  openAsBlobSync: ({ context }) => OPEN_AS_BLOB.now.bind(undefined, context),
  mkdtempDisposableSync: ({ context }) =>
    function mkdtempDisposableSync(prefix: unknown, options: unknown): object {
      const { encoding } = toEncodingOptions(options);
      const made = PATH_CALLS.mkdtemp.now(context, prefix, 'buffer') as Buffer;
      const remove = (): void => void PATH_CALLS.rm.now(context, made, REMOVE_ALL);
      return { path: showPath(made, encoding), remove, [Symbol.dispose]: remove };
    },
  _toUnixTimestamp:
    ({ context }) =>
    (time: unknown, name = 'time') =>
      toSeconds(time, name, context.inodes.clock.now()),
  watch: ({ watchers }) => watchers.watch.bind(watchers),
  watchFile: ({ pollers }) => pollers.watchFile.bind(pollers),
  unwatchFile: ({ pollers }) => pollers.unwatchFile.bind(pollers),
  promises: (face) => face.makePromises(),
};
