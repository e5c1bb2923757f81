import { errorCode, WhioError } from '../../errors.js';
import { posix } from '../../internal/runtime.js';
import { FOLDER, MAX_NAME_BYTES, MAX_PATH_BYTES, type Name, ROOT, SYMLINK } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { type ByteString, quote, toBytes } from './names.js';
import { explain } from './volume-tree.js';

/** The inode that `path` leads to. An error names the path. */
export function resolve(volume: VolumeEngine, path: ByteString, follow = true): number {
  try {
    return path.length > MAX_PATH_BYTES ? descend(volume, path) : volume.resolve(toBytes(path), follow);
  } catch (error) {
    throw explain(error, `cannot open ${quote(path)} in the container`);
  }
}

/** Moving a folder can make a path longer than `node:fs` takes. It is still reached, by its plain names alone. */
function descend(volume: VolumeEngine, path: ByteString): number {
  let ino = ROOT;
  for (const name of path.split('/')) {
    const { type } = volume.inodes.get(ino);
    if (name === '..' || name.length > MAX_NAME_BYTES || type === SYMLINK) return volume.resolve(toBytes(path));
    if (type !== FOLDER) throw new WhioError('ENOTDIR', 'not a directory');
    if (name !== '' && name !== '.') ino = volume.folders.lookup(ino, name as Name);
    if (ino === 0) throw new WhioError('ENOENT', 'no such file or directory');
  }
  return ino;
}

/** The folder that holds the last name of `path`. */
export function parentOf(volume: VolumeEngine, path: ByteString): number {
  return resolve(volume, `${posix.dirname(path)}/`);
}

/** Like `resolve`, but 0 if nothing is there. */
export function find(volume: VolumeEngine, path: ByteString, follow = true): number {
  try {
    return resolve(volume, path, follow);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return 0;
    throw error;
  }
}

/** Whether `ino`, which may be 0, is a folder. */
export function isFolder(volume: VolumeEngine, ino: number): boolean {
  return ino !== 0 && volume.inodes.get(ino).type === FOLDER;
}

/** The last name in a path. It is empty for a root, `.` and `..`, which have no name to give to a copy. */
export function lastName(path: ByteString): ByteString {
  const name = path.split('/').findLast((each) => each !== '') ?? '';
  return name === '.' || name === '..' ? '' : name;
}

/** `name` in `folder`, or the folder itself if the name is empty. */
export function join(folder: ByteString, name: ByteString): ByteString {
  return name === '' || folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}

/**
 * The path that each source gets when it is copied or moved to `target`: inside it if it is a folder, as with `cp` and
 * `mv`. Refuses to put two sources in one place.
 */
export function destinationsOf(sources: ByteString[], target: ByteString, targetIsFolder: boolean): ByteString[] {
  if (!targetIsFolder && sources.length > 1) {
    throw new WhioError('ENOTDIR', `cannot put several things at ${quote(target)}: it is not a folder`);
  }
  const taken = new Set<ByteString>();
  return sources.map((source) => {
    const name = targetIsFolder ? lastName(source) : '';
    if (name !== '' && taken.has(name)) throw new WhioError('EEXIST', `two of the sources are named ${quote(name)}`);
    taken.add(name);
    return join(target, name);
  });
}
