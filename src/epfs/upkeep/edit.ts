import { WhioError } from '../../errors.js';
import type { Secret } from '../../store/index.js';
import { ROOT } from '../core/index.js';
import {
  destinationsOf,
  find,
  isFolder,
  lastName,
  parentOf,
  quote,
  removeTree,
  resolve,
  toByteString,
  toBytes,
} from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { draftVolume } from '../volume-handle.js';

/** Makes an empty container. With `force` it replaces a file, at once and as a whole. */
export function create(
  file: string,
  options: { label?: string; maxSize?: number; force?: boolean },
  secret: Secret,
): void {
  const { store } = draftVolume(file, {
    ...secret,
    label: options.label,
    maxSize: options.maxSize,
    replace: options.force,
  });
  try {
    store.publish();
  } finally {
    store.close();
  }
}

/** Moves as `mv` does, into `target` if that is a folder, in one transaction. */
export function move(volume: VolumeEngine, sources: Buffer[], target: Buffer): void {
  const paths = sources.map((source) => toByteString(source, 'source'));
  const targetPath = toByteString(target, 'target');
  volume.transaction(() => {
    destinationsOf(paths, targetPath, isFolder(volume, find(volume, targetPath))).forEach((destination, index) => {
      volume.fs.renameSync(sources[index], toBytes(destination));
    });
  });
}

/** Makes folders in one transaction. With `parents`, also those that lead to them, and one that exists is no error. */
export function makeFolders(volume: VolumeEngine, paths: Buffer[], options: { parents?: boolean }): void {
  volume.transaction(() => {
    for (const path of paths) volume.fs.mkdirSync(path, { recursive: options.parents ?? false });
  });
}

/** Removes as `rm` does, in one transaction. With `force`, a path that is missing is no error. */
export function remove(volume: VolumeEngine, paths: Buffer[], options: { recursive?: boolean; force?: boolean }): void {
  volume.transaction(() => {
    for (const bytes of paths) {
      const path = toByteString(bytes, 'path');
      // Without the slash, a symlink to a folder is removed and not what it leads to.
      const bare = path.replace(/(?<=[^/])\/+$/, '');
      if ((options.force ? find : resolve)(volume, path, false) === 0) continue;
      const ino = resolve(volume, bare, false);
      if (ino === ROOT || lastName(path) === '') {
        throw new WhioError('EINVAL', `cannot remove ${quote(path)}: the root, '.' and '..' always stay`);
      }
      if (isFolder(volume, ino) && !options.recursive) {
        throw new WhioError('EISDIR', `${quote(path)} is a folder: remove it recursively`);
      }
      for (const _ of removeTree(volume, parentOf(volume, bare), lastName(bare)));
    }
  });
}
