import { isDevice, PERMISSIONS, SYMLINK, splitDeviceNumber, type XattrMap } from '../core/index.js';
import {
  type ByteString,
  descendants,
  type FileType,
  find,
  isFolder,
  lastName,
  resolve,
  toByteString,
  toBytes,
  typeName,
  VolumeTree,
} from '../trees/index.js';
import type { VolumeEngine } from '../volume-engine.js';

/** All that a volume records of one name. */
export interface Listing {
  path: Buffer;
  name: Buffer;
  type: FileType;
  size: number;
  mode: number;
  uid: number;
  gid: number;
  nlink: number;
  ino: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
  birthtimeNs: bigint;
  /** A symlink's text. */
  target: Buffer | undefined;
  /** A device's number. */
  device: [major: number, minor: number] | undefined;
  /** Only from `describe`. */
  xattrs?: XattrMap;
}

/** What is at `path`, without following a symlink there. */
export function describe(volume: VolumeEngine, path: Buffer): Listing {
  const given = toByteString(path, 'path');
  const ino = resolve(volume, given, false);
  return { ...toListing(volume, ino, absolute(given) || '/'), xattrs: volume.inodes.xattrs.all(ino) };
}

/** The entries of the folder at `path` in bytewise order, or with `recursive` all below it. Anything else lists itself. */
export function* list(volume: VolumeEngine, path: Buffer, options: { recursive?: boolean }): Generator<Listing> {
  const given = toByteString(path, 'path');
  const own = resolve(volume, given, false);
  const folder = find(volume, given);
  const base = absolute(given);
  if (!isFolder(volume, folder)) return yield toListing(volume, own, base);
  const tree = new VolumeTree(volume, folder, base);
  for (const entry of options.recursive ? descendants(tree, tree.root) : tree.children(tree.root)) {
    yield toListing(volume, entry.id as number, base + entry.path);
  }
}

/** The path from the root, without needless slashes and dots. Empty for the root. */
function absolute(path: ByteString): ByteString {
  return path
    .split('/')
    .map((name) => (name === '' || name === '.' ? '' : `/${name}`))
    .join('');
}

function toListing(volume: VolumeEngine, ino: number, path: ByteString): Listing {
  const { type, size, mode, uid, gid, nlink, atimeNs, mtimeNs, ctimeNs, birthtimeNs, rdev } = volume.inodes.get(ino);
  return {
    path: toBytes(path),
    name: toBytes(lastName(path)),
    type: typeName(type),
    size,
    mode: mode & PERMISSIONS,
    uid,
    gid,
    nlink,
    ino,
    atimeNs,
    mtimeNs,
    ctimeNs,
    birthtimeNs,
    target: type === SYMLINK ? volume.contents.readAll(ino) : undefined,
    device: isDevice(type) ? splitDeviceNumber(rdev) : undefined,
  };
}
