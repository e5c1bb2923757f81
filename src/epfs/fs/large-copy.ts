import { posix } from '../../internal/runtime.js';
import { type ByteString, FILE, type Inode, PERMISSIONS } from '../core/index.js';
import type { Context } from './context.js';
import { shaped } from './errors.js';
import { copySpans, inherited } from './file-calls.js';
import type { Steps } from './steps.js';

/** A smaller file is copied in one call. */
export const LARGE_FILE_BYTES = 4 * 1024 * 1024;

/**
 * Copies a file into one without a name, in steps, and has `finish` give that its name at `to`. Returns false, with
 * nothing changed, if another handle or a transaction came between two steps: the source may no longer be the same.
 */
export function* copyInSteps(
  context: Context,
  source: Inode,
  to: ByteString,
  finish: (ino: number) => void,
): Steps<boolean> {
  const { inodes, folders, contents, paths, store } = context;
  const [{ ino, size }, attributes] = [source, inherited(source)];
  try {
    const folder = paths.resolve(posix.dirname(to) as ByteString, true);
    const copy = inodes.openFiles.acquire(folders.createUnnamed(folder, FILE | (source.mode & PERMISSIONS)));
    try {
      inodes.protect(copy.ino);
      const { stateVersion } = inodes;
      for (const _ of copySpans(context, ino, copy.ino, size)) {
        yield;
        store.poll();
        if (inodes.stateVersion !== stateVersion) return false;
      }
      if (inodes.get(copy.ino).size < size) contents.truncate(copy.ino, size);
      inodes.setAttributes(copy.ino, attributes);
      finish(copy.ino);
      return true;
    } finally {
      inodes.release(copy);
    }
  } catch (error) {
    throw shaped(error, 'copyfile', to);
  }
}
