// The changes that may involve both filesystems of the shell's tree.
import { WhioError } from '../../errors.js';
import { type Place, type ShellTree, statOf } from './shell-tree.js';

/** Returns where to make an entry. Its folder must exist, unless `makesFolders`. */
export async function prepare(tree: ShellTree, place: Place, makesFolders = false): Promise<Place> {
  const folder = tree.parent(place);
  if (tree.isSetUp(place) && statOf(place)?.isDirectory()) {
    throw new WhioError('EISDIR', `illegal operation on a directory, open '${place.shown}'`);
  }
  if (!makesFolders && !statOf(folder)) throw noFolder(folder);
  const stored = tree.forWriting(folder);
  if (!statOf(stored)) await stored.fs.promises.mkdir(stored.path, { recursive: true });
  return tree.forWriting(place);
}

/** Like `prepare`, for an entry that must not exist yet. */
export async function prepareNew(tree: ShellTree, place: Place, call: string): Promise<Place> {
  if (statOf(place)) throw new WhioError('EEXIST', `file already exists, ${call} '${place.shown}'`);
  if (!statOf(tree.parent(place))) throw new WhioError('ENOENT', `no such file or directory, ${call} '${place.shown}'`);
  return prepare(tree, place);
}

/** Where `from` is to be copied or moved. Only a folder can get a name that ends in a slash. */
export function targetOf(tree: ShellTree, from: Place, path: string): Place {
  const to = tree.resolve(path, false);
  if (path.endsWith('/') && !tree.isFolder(path) && !from.fs.lstatSync(from.path).isDirectory()) throw noFolder(to);
  return to;
}

/** Copies a file, a symlink or a tree. Symlinks stay as they are. */
export async function copy(tree: ShellTree, from: Place, to: Place): Promise<void> {
  const stats = from.fs.lstatSync(from.path);
  if (stats.isDirectory()) return copyFolder(tree, from, to, stats.mode);
  const old = statOf(to);
  if (stats.isFile() && old?.isSymbolicLink()) return copy(tree, from, tree.resolve(to.shown, true));
  if (tree.isDevice(to) || from.shown === to.shown) return;
  const { fs, path } = await prepare(tree, to);
  if (stats.isSymbolicLink()) {
    const target = from.fs.readlinkSync(from.path, 'buffer');
    await fs.promises.rm(path, { force: true });
    await fs.promises.symlink(target, path);
  } else if (fs === from.fs) {
    await fs.promises.copyFile(from.path, path);
  } else {
    await fs.promises.writeFile(path, from.fs.readFileSync(from.path), { mode: stats.mode });
  }
}

/** Renames an entry. Between the filesystems, it is removed only once its copy is whole. */
export async function move(tree: ShellTree, from: Place, to: Place): Promise<void> {
  const stats = from.fs.lstatSync(from.path);
  if (tree.isSetUp(from)) throw belongsToShell(from);
  if (tree.isDevice(to)) throw belongsToShell(to);
  if (from.path === '/' || tree.isAboveVolume(from)) throw holdsVolume(from);
  const target = await prepare(tree, to);
  if (target.fs === from.fs) return from.fs.promises.rename(from.path, target.path);
  const old = statOf(target);
  if (old && old.isDirectory() !== stats.isDirectory()) {
    throw new WhioError(old.isDirectory() ? 'EISDIR' : 'ENOTDIR', `cannot overwrite '${to.shown}'`);
  }
  if (old?.isDirectory()) await target.fs.promises.rmdir(target.path);
  else if (old?.isSymbolicLink()) await target.fs.promises.unlink(target.path);
  await copy(tree, from, target);
  await keepAttributes(tree, from, target);
  await from.fs.promises.rm(from.path, { recursive: true });
}

/** Removes an entry. The volume's root is emptied, and then refuses to go, like any mount point. */
export async function remove(tree: ShellTree, place: Place, recursive: boolean): Promise<void> {
  const { fs, path } = place;
  if (tree.isAboveVolume(place)) throw holdsVolume(place);
  if (!recursive) return statOf(place)?.isDirectory() ? fs.promises.rmdir(path) : fs.promises.unlink(path);
  if (path !== '/') return fs.promises.rm(path, { recursive });
  for (const name of fs.readdirSync(path, 'buffer'))
    await fs.promises.rm(Buffer.concat([Buffer.from(path), name]), { recursive });
  throw holdsVolume(place);
}

async function copyFolder(tree: ShellTree, from: Place, to: Place, mode: number): Promise<void> {
  if (tree.isSetUp(from)) throw belongsToShell(from);
  if (from.shown === '/' || `${to.shown}/`.startsWith(`${from.shown}/`)) {
    throw new WhioError('EINVAL', `cannot copy '${from.shown}' into itself`);
  }
  const old = statOf(to);
  if (old?.isSymbolicLink()) return copyFolder(tree, from, tree.resolve(to.shown, true), mode);
  if (!old?.isDirectory()) {
    const { fs, path } = await prepareNew(tree, to, 'mkdir');
    // Where nothing is in the way, the volume's own copying will do. It also takes names that are not UTF-8.
    if (fs === from.fs && !tree.isAboveVolume(from)) {
      return fs.promises.cp(from.path, path, { recursive: true, verbatimSymlinks: true });
    }
    await fs.promises.mkdir(path, { mode });
  }
  for (const { name } of tree.list(from)) await copy(tree, tree.child(from, name), tree.child(to, name));
}

async function keepAttributes(tree: ShellTree, from: Place, to: Place): Promise<void> {
  const stats = from.fs.lstatSync(from.path);
  for (const { name } of stats.isDirectory() ? tree.list(from) : []) {
    await keepAttributes(tree, tree.child(from, name), tree.child(to, name));
  }
  if (!stats.isSymbolicLink()) await to.fs.promises.chmod(to.path, stats.mode);
  await to.fs.promises.lutimes(to.path, stats.atime, stats.mtime);
}

/** The shell blames the source of `mv` and `cp` for any message that has ENOENT in it. */
function noFolder({ shown }: Place): Error {
  return Object.assign(new Error(`No such file or directory: there is no folder '${shown}'`), { code: 'ENOENT' });
}

function belongsToShell({ shown }: Place): Error {
  return new WhioError('EPERM', `'${shown}' belongs to the shell, not to the volume`);
}

function holdsVolume({ shown }: Place): Error {
  return new WhioError('EBUSY', `'${shown}' holds the volume`);
}
