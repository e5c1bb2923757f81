import { WhioError } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import type { PathEnd } from '../core/index.js';
import {
  type ByteString,
  type Core,
  FILE,
  FOLDER,
  isSpecial,
  namesEntry,
  PERMISSIONS,
  SYMLINK,
  typeWord,
} from '../core/index.js';
import { requireWritable, UMASK } from './context.js';
import { refusal } from './errors.js';

const { O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDWR, O_TRUNC, O_WRONLY } = hostFs.constants;

/**
 * Makes all the checks of open(2), in the kernel's order, and changes nothing. Returns the inode number, or the place
 * where the file is to be created.
 */
export function findToOpen(core: Core, path: ByteString, flags: number): number | PathEnd {
  const found = flags & O_CREAT ? findToCreate(core, path, flags) : core.paths.resolve(path, !(flags & O_NOFOLLOW));
  if (typeof found !== 'number') return found;
  const { type } = core.inodes.get(found);
  const changes = flags & (O_WRONLY | O_RDWR | O_TRUNC);
  if (flags & O_DIRECTORY && type !== FOLDER) throw refusal('ENOTDIR');
  if (type === SYMLINK) throw refusal('ELOOP');
  if (type === FOLDER && (changes || flags & O_CREAT)) throw refusal('EISDIR');
  refuseSpecial(type);
  if (changes) requireWritable(core);
  return found;
}

/** Throws `ENXIO` for the type bits of a special file, as Linux does where nothing is behind one. */
export function refuseSpecial(type: number): void {
  if (isSpecial(type)) throw new WhioError('ENXIO', `it is a ${typeWord(type)}, which has no contents in a volume`);
}

function findToCreate(core: Core, path: ByteString, flags: number): number | PathEnd {
  const { paths, inodes } = core;
  if (flags & O_DIRECTORY) throw refusal('EINVAL');
  for (let place = paths.place(path); ; ) {
    if (place.trailingSlash && namesEntry(place.name)) throw refusal('EISDIR');
    const ino = paths.lookup(place);
    if (ino === 0) {
      requireWritable(core);
      return place;
    }
    if (flags & O_EXCL) throw refusal('EEXIST');
    if (flags & O_NOFOLLOW || inodes.get(ino).type !== SYMLINK) return ino;
    place = paths.follow(place, ino);
  }
}

/** Creates a file at a place that `findToOpen` gave, and returns its inode number. */
export function createFile(
  { folders, inodes }: Core,
  { folder, name }: PathEnd,
  mode: number,
  content?: Uint8Array,
): number {
  return folders.createUnchecked(folder, name, FILE | inodes.xattrs.masked(folder, mode & PERMISSIONS, UMASK), content);
}

/** Finds, creates or empties a file as open(2) does, and returns its inode number. */
export function openInode(core: Core, path: ByteString, flags: number, mode: number): number {
  const found = findToOpen(core, path, flags);
  if (typeof found !== 'number') return createFile(core, found, mode);
  if (flags & O_TRUNC) core.contents.truncate(found, 0);
  return found;
}
