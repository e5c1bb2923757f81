import { type Command, Option } from 'commander';
import { type Change, type MirrorResult, mirror, pack, type Secret, unpack, Volume } from '../../epfs/index.js';
import { formatNamed } from '../../epfs/transfer/index.js';
import { isArchive, isWebUrl } from '../../epfs/trees/index.js';
import { engineOf } from '../../epfs/volume.js';
import { WhioError } from '../../errors.js';
import { lazy } from '../../internal/lazy.js';
import { hostFs } from '../../internal/runtime.js';
import { addArchiveCommands } from './archive-commands.js';
import {
  addCommand,
  headerOption,
  ignored,
  isHostFolder,
  jsonOption,
  outputName,
  pathArgument,
  type ReadFlags,
  readableFile,
  snapshotOption,
  UsageError,
  type WriteFlags,
  waitOption,
  writableFile,
} from './arguments.js';
import { adviseImport, inheritSecret, reading, writing } from './containers.js';
import { formatChange, formatSize } from './format.js';
import { complain, print, printJson } from './output.js';
import { announce, withCleanup, withProgress } from './progress.js';
import {
  type EncryptFlags,
  encryptOption,
  givenSecret,
  isEncrypted,
  remember,
  secretForNew,
  unlocking,
} from './secrets.js';
import {
  listingFor,
  type PackFlags,
  reportCounts,
  runPacking,
  type TreeFlags,
  withExtraOptions,
  withFilterOptions,
  withPackOptions,
  withTreeOptions,
} from './tree-flags.js';

interface UnpackFlags extends TreeFlags, ReadFlags {
  delete?: boolean;
  dryRun?: boolean;
}

interface SyncFlags extends EncryptFlags, ReadFlags, WriteFlags, TreeFlags {
  dryRun?: boolean;
  follow?: boolean;
  compress?: boolean;
}

const replica = lazy<typeof import('./replica-command.js')>(() => require('./replica-command.js'));

/** Adds the commands that move whole trees. */
export function addTreeCommands(program: Command): void {
  program.commandsGroup('Whole trees:');
  withPackOptions(
    addCommand(
      program,
      'pack <DIR> [FILE]',
      "make a container of a folder's entries",
      'pack site site.epfs',
      "pack --compress --exclude .git --exclude '*.map' . app.epfs",
    ),
  )
    .usage('[options] <DIR> <FILE>')
    .action(runPack);
  withTreeOptions(
    addCommand(
      program,
      'unpack <FILE> <DIR>',
      "write a container's tree into a folder",
      'unpack site.epfs site',
      "unpack --include '/docs/**/*.md' site.epfs manual",
    ),
  )
    .addOption(snapshotOption())
    .addOption(headerOption())
    .option('--delete', 'remove from DIR what the container lacks')
    .option('-n, --dry-run', 'list the changes and make none')
    .addOption(ignored('-z'))
    .action(runUnpack);
  addArchiveCommands(program);
  withExtraOptions(
    withFilterOptions(
      addCommand(
        program,
        'sync <SOURCE> <TARGET>',
        'mirror a folder, container or URL into the container TARGET',
        'sync site site.epfs',
        'sync --dry-run https://example.com/site.epfs copy.epfs',
      ),
    ),
  )
    .option('-n, --dry-run', 'list the changes and make none')
    .addOption(new Option('--follow', 'keep TARGET current, looking each second').conflicts('dryRun'))
    .option('-z, --compress', 'compress the data that is written')
    .addOption(encryptOption('a new TARGET'))
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .addOption(waitOption())
    .action(runSync);
}

async function runPack(folder: string, file: string | undefined, flags: PackFlags): Promise<void> {
  if (isArchive(pathArgument(folder))) throw adviseImport(folder);
  if (file === undefined) throw new UsageError("missing required argument 'FILE'");
  if (formatNamed(file)) complain(`warning: '${file}' will be a container, not an archive; epfs export writes those`);
  await runPacking('pack', file, flags, (target, options) => pack(pathArgument(folder), target, options));
}

async function runUnpack(file: string, folder: string, flags: UnpackFlags): Promise<void> {
  const { include, exclude, xattrs, specials, dryRun, json } = flags;
  const changes: Change[] = [];
  const onChange = dryRun ? (change: Change): void => void changes.push(change) : undefined;
  const options = { include, exclude, xattrs, specials, delete: flags.delete, dryRun, onChange };
  const counts = await reading(file, flags, (volume) =>
    withCleanup(
      'unpacking',
      (task) => unpack(volume, pathArgument(outputName(folder)), { ...options, ...task }),
      listingFor(flags),
    ),
  );
  if (!dryRun) reportCounts('unpacked', counts, flags);
  else if (json) printJson({ ...counts, changes });
  else for (const change of changes) print(formatChange(change));
}

async function runSync(source: string, target: string, flags: SyncFlags): Promise<void> {
  const { dryRun, compress, include, exclude, xattrs, specials } = flags;
  const changes: Change[] = [];
  const onChange = dryRun ? (change: Change): void => void changes.push(change) : undefined;
  const options = { dryRun, compress, include, exclude, xattrs, specials, onChange };
  const withFile = (opened: string | Volume, secret: Secret): Promise<MirrorResult> =>
    withCleanup('syncing', (task) => mirror(opened, writableFile(target), { ...options, ...secret, ...task }));
  // Only a new file leaves anything to clean up. The rest is a transaction, or changes nothing.
  const from = async (opened: string | Volume): Promise<MirrorResult> => {
    const isInherited = opened instanceof Volume && engineOf(opened).store.encrypted;
    if (isInherited) inheritSecret(target, opened);
    if (!holdsAnything(target)) {
      const secret = isInherited || dryRun ? {} : await secretForNew(target, flags);
      if (secret.password !== undefined) remember(target, secret);
      return withFile(opened, secret);
    }
    if (flags.encrypt && !isEncrypted(target)) {
      throw new WhioError(
        'EINVAL',
        `'${target}' exists, and is not encrypted; epfs backup --encrypt makes a copy that is`,
      );
    }
    const into = (volume: Volume): Promise<MirrorResult> =>
      withProgress('syncing', (task) => mirror(opened, volume, { ...options, ...task }));
    if (!dryRun) return writing(target, flags, into);
    if (flags.base !== undefined) return reading(target, { ...flags, snapshot: undefined }, into);
    return unlocking(target, (secret) => withFile(opened, secret));
  };
  const report = (result: MirrorResult): void => reportMirror(result, changes, flags);
  if (isArchive(source)) throw adviseImport(source);
  const how = { ...flags, mayBePlain: flags.encrypt };
  if (flags.follow) return replica().followSource(source, target, how, (volume) => from(volume).then(report));
  const hasSecret = (): boolean =>
    !isHostFolder(source) && (flags.encrypt || givenSecret().password !== undefined || isEncrypted(source));
  const mayBeFork = flags.base !== undefined && !isHostFolder(source);
  const needsOpening = isWebUrl(source) || flags.snapshot !== undefined || mayBeFork || hasSecret();
  report(await (needsOpening ? reading(source, how, from) : from(readableFile(source))));
}

function reportMirror(result: MirrorResult, changes: Change[], { dryRun, json }: SyncFlags): void {
  const { added, modified, removed, bytes } = result;
  if (json) printJson(dryRun ? { ...result, changes } : result);
  else if (dryRun) for (const change of changes) print(formatChange(change));
  else announce(`${added} added, ${modified} modified, ${removed} removed, ${formatSize(bytes)} written`);
}

function holdsAnything(file: string): boolean {
  const stats = hostFs.statSync(writableFile(file), { throwIfNoEntry: false });
  return stats !== undefined && (stats.isBlockDevice() || (stats.isFile() && stats.size > 0));
}
