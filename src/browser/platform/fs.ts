// The classes and constants of node:fs on which `volume.fs` builds. The host's files are out of reach.
import type * as Node from '../../internal/runtime.js';
import { ReadStream, WriteStream } from './file-streams.js';
import { constants } from './fs-constants.js';
import { refusePath } from './refusal.js';

/** For each method that asks for a type: its bits in a mode, and its number in a folder's entry. */
const TYPES = {
  isFile: [constants.S_IFREG, constants.UV_DIRENT_FILE],
  isDirectory: [constants.S_IFDIR, constants.UV_DIRENT_DIR],
  isSymbolicLink: [constants.S_IFLNK, constants.UV_DIRENT_LINK],
  isFIFO: [constants.S_IFIFO, constants.UV_DIRENT_FIFO],
  isSocket: [constants.S_IFSOCK, constants.UV_DIRENT_SOCKET],
  isCharacterDevice: [constants.S_IFCHR, constants.UV_DIRENT_CHAR],
  isBlockDevice: [constants.S_IFBLK, constants.UV_DIRENT_BLOCK],
};

function addTypeTests<T extends object>(prototype: T, isOfType: (self: T, type: number[]) => boolean): void {
  for (const [name, type] of Object.entries(TYPES)) {
    function value(this: T): boolean {
      return isOfType(this, type);
    }
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}

class Stats {
  declare mode: number;
}
addTypeTests(Stats.prototype, ({ mode }, [bits]) => (mode & constants.S_IFMT) === bits);

class Dirent {
  readonly #type: number;

  constructor(
    public name: string | Buffer,
    type: number,
    public parentPath: string | Buffer,
  ) {
    this.#type = type;
  }

  static {
    addTypeTests(Dirent.prototype, (entry, [, number]) => entry.#type === number);
  }
}

/** Each of its synchronous functions throws `ENOTSUP`. */
export const hostFs = new Proxy(
  { constants, Dirent, ReadStream, Stats, WriteStream },
  { get: (members, name: string) => (name.endsWith('Sync') ? refusePath : Reflect.get(members, name)) },
) as unknown as typeof Node.hostFs;
