import type { Command } from 'commander';
import { type Change, type Counts, type MirrorResult, mirror, pack, unpack, type Volume } from '../../epfs/index.js';
import { isWebUrl } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import {
  addCommand,
  headerOption,
  jsonOption,
  pathArgument,
  type ReadFlags,
  readableFile,
  repeatable,
  snapshotOption,
  writableFile,
} from './arguments.js';
import { reading } from './containers.js';
import { formatChange, formatCounts, formatSize } from './format.js';
import { print, printJson } from './output.js';
import { announce, withCleanup } from './progress.js';

interface FilterFlags {
  include?: string[];
  exclude?: string[];
}

interface PackFlags extends FilterFlags {
  force?: boolean;
  compress?: boolean;
  label?: string;
  json?: boolean;
}

interface SyncFlags extends ReadFlags {
  dryRun?: boolean;
  compress?: boolean;
}

/** Adds the commands that move whole trees. */
export function addTreeCommands(program: Command): void {
  program.commandsGroup('Whole trees:');
  withFilters(
    addCommand(
      program,
      'pack <DIR> <FILE>',
      "make a container of a folder's entries",
      'pack site site.epfs',
      "pack --compress --exclude .git --exclude '*.map' . app.epfs",
    ),
  )
    .option('-f, --force', 'replace FILE if it exists')
    .option('--compress', 'compress the data, on all cores')
    .option('--label <TEXT>', 'give the container a label')
    .addOption(jsonOption())
    .action(runPack);
  withFilters(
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
    .addOption(jsonOption())
    .action(runUnpack);
  addCommand(
    program,
    'sync <SOURCE> <TARGET>',
    'make the container TARGET equal to a folder, container or URL',
    'sync site site.epfs',
    'sync --dry-run https://example.com/site.epfs copy.epfs',
  )
    .option('-n, --dry-run', 'list the changes and make none')
    .option('--compress', 'compress the data that is written')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .action(runSync);
}

function withFilters(command: Command): Command {
  return command
    .addOption(repeatable('--include <GLOB>', 'take only what matches'))
    .addOption(repeatable('--exclude <GLOB>', 'leave out what matches'));
}

async function runPack(folder: string, file: string, flags: PackFlags): Promise<void> {
  const counts = await withCleanup('packing', (task) =>
    pack(pathArgument(folder), writableFile(file), { ...flags, ...task }).catch(suggestForce),
  );
  reportCounts('packed', counts, flags);
}

async function runUnpack(file: string, folder: string, flags: FilterFlags & ReadFlags): Promise<void> {
  const { include, exclude } = flags;
  const counts = await reading(file, flags, (volume) =>
    withCleanup('unpacking', (task) => unpack(volume, pathArgument(folder), { include, exclude, ...task })),
  );
  reportCounts('unpacked', counts, flags);
}

async function runSync(source: string, target: string, flags: SyncFlags): Promise<void> {
  const { dryRun, compress, json } = flags;
  const changes: Change[] = [];
  const onChange = dryRun ? (change: Change): void => void changes.push(change) : undefined;
  const from = (opened: string | Volume): Promise<MirrorResult> =>
    withCleanup('syncing', (task) => mirror(opened, writableFile(target), { dryRun, compress, onChange, ...task }));
  const needsOpening = isWebUrl(source) || flags.snapshot !== undefined;
  const result = await (needsOpening ? reading(source, flags, from) : from(readableFile(source)));
  if (json) return printJson(dryRun ? { ...result, changes } : result);
  for (const change of changes) print(formatChange(change));
  const { added, modified, removed, bytes } = result;
  if (!dryRun) announce(`${added} added, ${modified} modified, ${removed} removed, ${formatSize(bytes)} written`);
}

/** Adds the way out to the refusal to replace a file. */
export function suggestForce(error: unknown): never {
  if (errorCode(error) === 'EEXIST') (error as Error).message += '; --force replaces it';
  throw error;
}

function reportCounts(verb: string, counts: Counts, flags: { json?: boolean }): void {
  if (flags.json) printJson(counts);
  else announce(`${verb} ${formatCounts(counts)}`);
}
