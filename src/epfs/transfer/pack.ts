import { WhioError } from '../../errors.js';
import { checkOptionNames } from '../../internal/options.js';
import { hostFs } from '../../internal/runtime.js';
import { ROOT } from '../core/index.js';
import {
  admitting,
  type ByteString,
  type Counts,
  compileFilter,
  HostTree,
  hostFileOf,
  type Identity,
  isArchive,
  type Path,
  quote,
  sameFile,
  Tally,
  Task,
  toByteString,
  toPath,
  VolumeWriter,
  walk,
} from '../trees/index.js';
import { PACK, WITHOUT_DRY_RUN, WITHOUT_FOLLOWING, WITHOUT_LIMIT } from '../trees/option-names.js';
import { CHUNK_SIZE, putDeflated } from './deflater.js';
import { ContainerPlan, type PackOptions } from './new-container.js';

/** The public `pack`, which epfs/tools.ts describes. */
export async function pack(folder: Path, file: string | URL, options: PackOptions = {}): Promise<Counts> {
  checkOptionNames(options, [...PACK], {
    ...WITHOUT_DRY_RUN,
    ...WITHOUT_LIMIT,
    ...WITHOUT_FOLLOWING,
  });
  const { compress, specials, onWarning } = options;
  const task = new Task(options);
  const filter = compileFilter(options);
  const plan = new ContainerPlan(options, task);

  const path = toByteString(folder, 'folder');
  const isReplaced = replacedAt(toByteString(file, 'file'));
  let draftFile: Identity | undefined;
  const omit = (found: Identity, at: ByteString): boolean => sameFile(found, draftFile) || isReplaced(found, at);
  const holeSize = compress ? CHUNK_SIZE : undefined;
  const tree = new HostTree(path, { omit, holeSize, alwaysFindHoles: plan.reproducible, specials, onWarning });
  if (tree.root.type !== 'directory') {
    const advice = isArchive(toPath(path)) ? ' but an archive; import it' : '';
    throw new WhioError('ENOTDIR', `cannot pack ${quote(path)}: it is not a folder${advice}`);
  }

  return plan.build(file, {}, async (volume) => {
    const { attributesOf } = plan;
    draftFile = hostFileOf(volume);
    await task.measure(walk(tree, tree.root, { ...filter, data: false }));
    const tally = new Tally();
    const top = { folder: ROOT, name: '', path: '' };
    const writer = tally.through(new VolumeWriter(volume, top, { attributesOf, alone: true }), task);
    const items = walk(tree, tree.root, { ...filter, admit: admitting(tree, options) });
    if (compress) await putDeflated(items, writer, () => task.pause());
    else await task.forEach(items, writer.put);
    volume.inodes.setAttributes(ROOT, attributesOf(tree.root));
    return tally.counts;
  });
}

/** Knows the file that a new container at `path` replaces. Its other hard links stay, and are packed like any file. */
function replacedAt(path: ByteString): (found: Identity, at: ByteString) => boolean {
  const old = hostFs.statSync(toPath(path), { bigint: true, throwIfNoEntry: false });
  const real = (name: ByteString): ByteString => hostFs.realpathSync.native(toPath(name), 'latin1');
  return (found, at) => sameFile(found, old) && (old?.nlink === 1n || real(at) === real(path));
}
