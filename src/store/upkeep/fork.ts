import { WhioError } from '../../errors.js';
import { hostPath } from '../../internal/runtime.js';
import { BASE_SNAPSHOT, finishDraft, type WorkingState } from '../commit/index.js';
import { followLinks, NewFile, pathOf, permissionsOf, quotePath } from '../file/index.js';
import {
  BASE_BLOCK,
  firstHeader,
  hasNewerFeatures,
  intoFork,
  MAX_BASE_PATH_BYTES,
  newerFormat,
} from '../format/index.js';
import type { Snapshot } from '../history/index.js';
import { checkOptions, newState, storedMaxSize, unpublishedDisk } from '../opening/index.js';

/** How to make a fork. */
export interface ForkSettings {
  /** The snapshot to fork. Default: the present state. */
  snapshot?: string;
  /** The limit of the fork's own file. Default: that of the base. */
  maxSize?: number;
}

/** Makes a fork of `base` at `path`. `hold` is called once nothing speaks against it, and returns a durable snapshot. */
export function createFork(
  base: WorkingState,
  path: string,
  maxSize: number | undefined,
  createdMs: number,
  hold: () => Snapshot,
): void {
  checkOptions({ maxSize });
  checkCanBeForked(base);
  const link = linkFrom(path, base);
  const { mode = 0o666, gid } = permissionsOf(base.disk.device);
  const file = new NewFile(path, false, true, { mode: mode | 0o200, gid });
  try {
    const { commit, branch, epochId, root } = hold();
    const { kind, features, nextBlobId, wrappedKey } = base.header;
    const disk = unpublishedDisk(file, path);
    disk.seal = base.disk.seal;
    disk.base = { read: (target, position) => base.disk.read(target, position), verify: () => {}, close: () => {} };
    const header = {
      ...firstHeader(kind, maxSize === undefined ? base.header.maxSize : storedMaxSize(maxSize)),
      ...{ features, nextBlobId, wrappedKey, commit, branch },
      root: intoFork(root),
      epochs: [{ id: epochId, firstCommit: commit }],
      base: { path: link, commit, epochId, root },
    };
    const fork = newState(disk, { cacheSize: 0 }, header);
    fork.snapshots.add({ name: BASE_SNAPSHOT, createdMs, commit, branch, epochId, root: header.root });
    finishDraft(fork);
    file.publish();
  } finally {
    file.discard();
  }
}

function checkCanBeForked({ header, disk: { name } }: WorkingState): void {
  if (header.base)
    throw new WhioError('ENOTSUP', `${name} is a fork, and a fork of a fork is not supported; fork a backup of it`);
  if (hasNewerFeatures(header)) throw newerFormat(name, 'has features that this release cannot fork');
  if (header.blockCount >= BASE_BLOCK)
    throw new WhioError('EFBIG', `${name} is too large to fork: a base has under 128 TiB`);
}

function linkFrom(path: string, { disk }: WorkingState): string {
  const { dirname, relative, sep } = hostPath;
  const basePath = pathOf(disk.device);
  const link = basePath ? relative(dirname(followLinks(path)), basePath).replaceAll(sep, '/') : '';
  if (Buffer.byteLength(link) <= MAX_BASE_PATH_BYTES) return link;
  const reason = `the path from there to its base has over ${MAX_BASE_PATH_BYTES} bytes`;
  throw new WhioError('ENAMETOOLONG', `cannot make the fork ${quotePath(path)}: ${reason}`);
}
