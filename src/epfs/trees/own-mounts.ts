// A change through a mount waits for the write lock, and meanwhile the kernel keeps everyone out of its folder. So whoever
// holds the write lock must not read that container's mount. It finds the same files in the container itself.
import { errorCode, WhioError } from '../../errors.js';
import { hostCwd, hostFs, posix } from '../../internal/runtime.js';
import { FOLDER, SYMLINK } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import { hostPlacesOf, type Identity, sameFile } from './host-identity.js';
import { MOUNT_TYPE, type Mounted, readMountTable } from './mount-table.js';
import { type ByteString, quote, toByteString, toPath } from './names.js';
import { find } from './volume-paths.js';

const MAX_SYMLINKS = 40;

/** What following a path needs to know of each name on the way. */
interface Step {
  isFolder: boolean;
  /** Set for a symlink. */
  target?: ByteString;
}

/** The writable mounts of one container. */
export class OwnMounts {
  private constructor(
    private readonly table: Mounted[],
    private readonly own: Mounted[],
  ) {}

  /** Undefined if the file is not mounted for writing. */
  static of(container: Identity | undefined): OwnMounts | undefined {
    if (!container) return undefined;
    const table = readMountTable();
    const own = table.filter((each) => each.type === MOUNT_TYPE && each.isWritable && isSource(each, container));
    return own.length > 0 ? new OwnMounts(table, own) : undefined;
  }

  /** Whether a file lies in one of them. The kernel gives FUSE the major number 0, and splits the minor one. */
  holds({ dev }: Identity): boolean {
    return this.own.some(({ device }) => {
      const minor = BigInt(device.split(':')[1]);
      return dev === ((minor & 0xffn) | ((minor & ~0xffn) << 12n));
    });
  }

  /** The path in `volume` that a path of the operating system leads to, if it does. It asks nothing of the mounts. */
  locate(volume: VolumeEngine, path: ByteString, followsLast: boolean): ByteString | undefined {
    const names = (path.startsWith('/') ? path : `${toByteString(hostCwd(), 'cwd')}/${path}`).split('/').reverse();
    let reached = '/';
    for (let links = 0; names.length > 0; ) {
      const next = posix.resolve(reached, names.pop() as string);
      const inner = this.#inside(next);
      const step = inner === undefined ? stepOutside(next) : stepInside(volume, inner);
      if (step?.target !== undefined && (followsLast || names.length > 0)) {
        if (++links > MAX_SYMLINKS) throw new WhioError('ELOOP', `${quote(path)} has too many symlinks`);
        if (step.target.startsWith('/')) reached = '/';
        names.push(...step.target.split('/').reverse());
      } else if (step && (step.isFolder || names.length === 0)) {
        reached = next;
      } else {
        if (inner === undefined) return undefined;
        throw new WhioError(step ? 'ENOTDIR' : 'ENOENT', `there is no ${quote(path)}`);
      }
    }
    // The container does not have what is mounted on its folders.
    return this.table.some(({ folder }) => folder.startsWith(`${reached}/`)) ? undefined : this.#inside(reached);
  }

  #inside(path: ByteString): ByteString | undefined {
    const mount = this.table.findLast(({ folder }) => `${path}/`.startsWith(`${folder}/`));
    return mount && this.own.includes(mount) ? posix.join(mount.root, path.slice(mount.folder.length)) : undefined;
  }
}

/** The mount may be another user's, or from outside a sandbox, and its source out of reach. */
function isSource({ source }: Mounted, container: Identity): boolean {
  return hostFs.existsSync(toPath(source)) && sameFile(hostFs.statSync(toPath(source), { bigint: true }), container);
}

function stepInside(volume: VolumeEngine, path: ByteString): Step | undefined {
  const ino = find(volume, path, false);
  if (ino === 0) return undefined;
  const { type } = volume.inodes.get(ino);
  const target = type === SYMLINK ? volume.contents.readAll(ino).toString('latin1') : undefined;
  return { isFolder: type === FOLDER, target };
}

/** Whoever reads the path meets a failure again, and reports it. */
function stepOutside(path: ByteString): Step | undefined {
  try {
    const stats = hostFs.lstatSync(toPath(path));
    const target = stats.isSymbolicLink() ? hostFs.readlinkSync(toPath(path), 'latin1') : undefined;
    return { isFolder: stats.isDirectory(), target };
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

/** The `omit` of a `HostTree` that is copied into `container`: it leaves out that file, and its mounts with a warning. */
export function omitContainer(
  container: Identity | undefined,
  mounts: OwnMounts | undefined,
  warn: ((message: string) => void) | undefined,
): (found: Identity, path: ByteString) => boolean {
  const reported = new Set<ByteString>();
  return (found, path) => {
    if (!mounts?.holds(found)) return sameFile(found, container);
    if (!reported.has(path)) warn?.(`skipped ${quote(path)}: the target is mounted there`);
    reported.add(path);
    return true;
  };
}

/** The `omit` of a `HostTree` that is compared with `volumes`: their files, bases, locks and mounts are no part of it. */
export function omitContainers(volumes: VolumeEngine[]): (found: Identity, path: ByteString) => boolean {
  const files = volumes.flatMap(hostPlacesOf);
  const omits = files.map((file) => omitContainer(file, OwnMounts.of(file), undefined));
  const lockFolders = files.map(({ ino }) => `/.whio-locks-${ino}`);
  return (found, path) => omits.some((omit) => omit(found, path)) || lockFolders.some((name) => path.endsWith(name));
}
