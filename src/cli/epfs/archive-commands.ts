import { type Command, Option } from 'commander';
import { type ExportOptions, exportArchive, importArchive } from '../../epfs/index.js';
import { formatNamed } from '../../epfs/transfer/index.js';
import { isWebUrl } from '../../epfs/trees/index.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import {
  addCommand,
  headerOption,
  isStream,
  parseSize,
  pathArgument,
  type ReadFlags,
  snapshotOption,
  UsageError,
  writableFile,
} from './arguments.js';
import { reading } from './containers.js';
import { withCleanup, withProgress } from './progress.js';
import {
  listingFor,
  type PackFlags,
  reportCounts,
  runPacking,
  suggestForce,
  type TreeFlags,
  withPackOptions,
  withTreeOptions,
} from './tree-flags.js';

interface ImportFlags extends PackFlags {
  maxSize?: number;
  encoding?: string;
}

interface ExportFlags extends TreeFlags, ReadFlags {
  format?: ExportOptions['format'] | 'tar.gz';
  gzip?: boolean;
  force?: boolean;
}

/** Adds `import` and `export`. */
export function addArchiveCommands(program: Command): void {
  withPackOptions(
    addCommand(
      program,
      'import <ARCHIVE> <FILE>',
      'make a container of a tar, compressed or not, or a zip',
      'import site.tar.gz site.epfs',
      'import --max-size 1G upload.zip upload.epfs',
      'import - site.epfs < site.tar',
    ),
  )
    .option('--max-size <SIZE>', 'let neither the archive inflate nor FILE ever grow past this', parseSize)
    .option('--encoding <NAME>', 'the encoding of names that are not marked as UTF-8, such as shift_jis')
    .action(runImport);
  withTreeOptions(
    addCommand(
      program,
      'export <FILE> <ARCHIVE>',
      "write a container's tree as a tar, compressed or not, or a zip",
      'export site.epfs site.zip',
      'export -z --snapshot monday site.epfs - | ssh host tar -xz',
    ),
  )
    .addOption(
      new Option('--format <FORMAT>', "instead of going by ARCHIVE's extension").choices([
        'tar',
        'tgz',
        'tar.gz',
        'tar.xz',
        'tar.zst',
        'tar.bz2',
        'zip',
      ]),
    )
    .option('-z, --gzip', 'gzip the tar')
    .option('-f, --force', 'replace ARCHIVE if it exists')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .action(runExport);
}

async function runImport(archive: string, file: string, flags: ImportFlags): Promise<void> {
  if (isWebUrl(archive)) throw new UsageError('an archive cannot be read from a URL: download it, or pipe a tar to -');
  if (archive === '-' && builtin('node:tty').isatty(0))
    throw new UsageError('an archive cannot be read from a terminal');
  const source = archive === '-' ? process.stdin : pathArgument(archive);
  // A stream has no known length to draw a bar of.
  const progress = isStream(archive) ? { onProgress: undefined } : {};
  await runPacking('import', file, flags, (target, options) =>
    importArchive(source, target, { ...options, ...progress, maxSize: flags.maxSize, encoding: flags.encoding }),
  );
}

async function runExport(file: string, archive: string, flags: ExportFlags): Promise<void> {
  const { include, exclude, force, xattrs, specials } = flags;
  const named = flags.format === 'tar.gz' ? 'tgz' : (flags.format ?? formatNamed(archive));
  const options = {
    include,
    exclude,
    force,
    xattrs,
    specials,
    format: flags.gzip && (named ?? 'tar') === 'tar' ? ('tgz' as const) : named,
  };
  const toOutput = archive === '-' || archive === '/dev/stdout';
  if (toOutput && flags.json) throw new UsageError('--json and the archive cannot both go to standard output');
  if (toOutput && builtin('node:tty').isatty(1)) throw new UsageError('an archive cannot be written to a terminal');
  const listing = listingFor(flags, toOutput);
  if (!toOutput && !isStream(archive) && !options.format) {
    throw new UsageError(
      `'${archive}' does not end in .tar, .tar.gz, .tgz, .tar.xz, .tar.zst, .tar.bz2 or .zip: rename it, or give --format`,
    );
  }
  const counts = await reading(file, flags, (volume) => {
    if (!toOutput && !isStream(archive)) {
      return withCleanup(
        'exporting',
        (task) => exportArchive(volume, writableFile(archive), { ...options, ...task }).catch(suggestForce),
        listing,
      );
    }
    // Opened here, so that a refusal is thrown and not emitted before anything listens.
    const stream = toOutput
      ? process.stdout
      : hostFs.createWriteStream('', { fd: hostFs.openSync(pathArgument(archive), 'w') });
    return withProgress('exporting', (task) => exportArchive(volume, stream, { ...options, ...task }), listing);
  });
  reportCounts('exported', counts, flags);
}
