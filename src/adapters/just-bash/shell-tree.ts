import type { Stats } from 'node:fs';
import { type FileSystem, Volume } from '../../epfs/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { posix } from '../../internal/runtime.js';
import { type ShellEntry, toShellEntry } from './entries.js';

/** Where a path of the shell leads. */
export interface Place {
  /** The shell's path to it, with no symlinks among its folders. */
  shown: string;
  fs: FileSystem;
  /** Its path in `fs`. */
  path: string;
}

/** Where the shell sets up its commands and devices. */
export const SYSTEM_PATH = /^\/(bin|usr\/bin|dev|proc)(\/|$)/;
/** What the shell's own filesystem holds by default. */
const MAX_MEMORY_BYTES = 2 ** 30;
const MAX_SYMLINKS = 40;

/**
 * The one tree that the shell sees, made of the volume and of a filesystem in memory. If the volume is shown at `/`,
 * memory has only what the shell sets up, and shows through where the volume has nothing. Otherwise it has all that is
 * outside the volume's folder.
 */
export class ShellTree {
  readonly memory: FileSystem = Volume.inMemory({}, { maxSize: MAX_MEMORY_BYTES }).fs;

  /** `at` is absolute and normalized. */
  constructor(
    private readonly volume: FileSystem,
    private readonly at: string,
  ) {
    if (at !== '/') for (const folder of ['/tmp', at]) this.memory.mkdirSync(folder, { recursive: true });
  }

  /** Follows the symlinks in a path, from either filesystem to the other. What it ends in need not exist. */
  resolve(path: string, followsLast: boolean): Place {
    const whole = this.#place(posix.resolve('/', path));
    // `/dev/null` is reached even if the volume has a file named `dev`.
    if (this.isSetUp(whole)) return whole;
    const names = whole.shown.split('/').reverse();
    let reached = this.#place('/');
    for (let links = 0; names.length > 0; ) {
      const next = this.#place(posix.resolve(reached.shown, names.pop() as string));
      const stats = statOf(next);
      if (stats?.isSymbolicLink() && (followsLast || names.length > 0)) {
        if (++links > MAX_SYMLINKS) throw new WhioError('ELOOP', `too many symbolic links encountered, '${path}'`);
        const target = next.fs.readlinkSync(next.path);
        if (target.startsWith('/')) reached = this.#place('/');
        names.push(...target.split('/').reverse());
      } else if (stats && !stats.isDirectory() && names.length > 0) {
        throw new WhioError('ENOTDIR', `not a directory, '${path}'`);
      } else {
        reached = next;
      }
    }
    return reached;
  }

  /** The entries of a folder, in order. A project's `bin` is not mixed with the shell's: only the root lists both. */
  list(place: Place): ShellEntry[] {
    const entries = new Map<string, ShellEntry>();
    for (const fs of place.shown === '/' ? [this.memory, place.fs] : [place.fs]) {
      for (const entry of fs.readdirSync(place.path, { withFileTypes: true }))
        entries.set(entry.name, toShellEntry(entry));
    }
    return [...entries.values()].sort((one, other) => (one.name < other.name ? -1 : 1));
  }

  /** Whether a path leads to a folder. */
  isFolder(path: string): boolean {
    try {
      return statOf(this.resolve(path, true))?.isDirectory() === true;
    } catch (error) {
      if (errorCode(error) === 'ENOTDIR' || errorCode(error) === 'ELOOP') return false;
      throw error;
    }
  }

  /** An entry of a folder. */
  child(folder: Place, name: string): Place {
    return this.#place(posix.join(folder.shown, name));
  }

  /** The folder that holds an entry. */
  parent(place: Place): Place {
    return this.#place(posix.dirname(place.shown));
  }

  /** Whether it is something of the shell's that shows through a volume at `/`. */
  isSetUp(place: Place): boolean {
    return this.at === '/' && place.fs === this.memory;
  }

  /** Whether what is written to it is dropped. */
  isDevice(place: Place): boolean {
    return place.fs === this.memory && /^\/(dev|proc)\//.test(place.path) && statOf(place)?.isFile() === true;
  }

  /** Whether it is in memory, and the volume is shown somewhere below it. */
  isAboveVolume({ fs, path }: Place): boolean {
    return fs === this.memory && (path === '/' || this.at.startsWith(`${path}/`));
  }

  /** Where a new entry of this name goes. What commands write never goes among the set-up, where it would not last. */
  forWriting(place: Place): Place {
    return this.isSetUp(place) ? { ...place, fs: this.volume } : place;
  }

  #place(shown: string): Place {
    const { at, volume, memory } = this;
    if (at === '/') {
      const place = { shown, fs: volume, path: shown };
      return memory.existsSync(shown) && !statOf(place) ? { ...place, fs: memory } : place;
    }
    const isInside = shown === at || shown.startsWith(`${at}/`);
    return isInside ? { shown, fs: volume, path: shown.slice(at.length) || '/' } : { shown, fs: memory, path: shown };
  }
}

/** The attributes of an entry itself, if there is one. */
export function statOf({ fs, path }: Place): Stats | undefined {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errorCode(error) === 'ENOTDIR' || errorCode(error) === 'ELOOP') return undefined;
    throw error;
  }
}
