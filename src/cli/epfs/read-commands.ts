import type { Command } from 'commander';
import { copy } from '../../epfs/index.js';
import { decodeLosslessly, printable, toBytes } from '../../epfs/trees/index.js';
import { describe, type Listing, list } from '../../epfs/upkeep/index.js';
import { engineOf } from '../../epfs/volume.js';
import {
  addCommand,
  fileAndPaths,
  headerOption,
  ignored,
  jsonOption,
  pathArgument,
  type ReadFlags,
  snapshotOption,
  UsageError,
} from './arguments.js';
import { reading } from './containers.js';
import { formatLocalTime, formatMode, formatShortSize, formatTime } from './format.js';
import { runInfo } from './info-command.js';
import { print, printFields, printJson, printJsonArray, standardOutput } from './output.js';

interface ListFlags extends ReadFlags {
  long?: boolean;
  recursive?: boolean;
  humanReadable?: boolean;
}

/** Adds the commands that show what a container holds. */
export function addReadCommands(program: Command): void {
  program.commandsGroup('Looking inside:');
  const commands = [
    addCommand(program, 'ls [FILE] [PATH]', 'list a folder', 'ls site.epfs', 'ls -lhR site.epfs /docs')
      .usage('[options] <FILE> [PATH]')
      .helpOption('--help')
      .option('-l, --long', 'show mode, links, owner, size and time')
      .option('-h, --human-readable', 'with -l, show sizes such as 1.5K and 234M')
      .option('-a, --all', 'accepted for ls users: names that start with a dot are always listed')
      .addOption(ignored('-A'))
      .addOption(ignored('-1'))
      .option('-R, --recursive', 'list everything below, by full path')
      .addOption(jsonOption())
      .action(runList),
    addCommand(program, 'cat <FILE> [PATH...]', 'write files to standard output', 'cat site.epfs /index.html')
      .usage('[options] <FILE> <PATH...>')
      .action(runCat),
    addCommand(
      program,
      'stat <FILE> [PATH]',
      'show the size, mode, owner and times of a path',
      'stat site.epfs /index.html',
    )
      .usage('[options] <FILE> <PATH>')
      .addOption(jsonOption())
      .action(runStat),
    addCommand(program, 'info <FILE>', 'show the label, format, counts and use of space', 'info site.epfs')
      .addOption(jsonOption())
      .action(runInfo),
  ];
  for (const command of commands) command.addOption(snapshotOption()).addOption(headerOption());
}

function runList(
  first: string | undefined,
  path: string | undefined,
  flags: ListFlags,
  command: Command,
): Promise<void> {
  // By itself, -h asks for help as it does in every other command.
  if (first === undefined && flags.humanReadable) command.help();
  if (first === undefined) throw new UsageError("missing required argument 'FILE'");
  const { file, paths } = fileAndPaths(first, path === undefined ? [] : [path], 0, 1);
  return reading(file, flags, (volume) => {
    const listings = list(engineOf(volume), paths[0] ?? pathArgument('/'), flags);
    if (flags.json) printJsonArray(listings, toRecord);
    else for (const listing of listings) print(formatListing(listing, flags));
  });
}

function formatListing(listing: Listing, { long, recursive, humanReadable }: ListFlags): string {
  const name = printable(recursive ? listing.path : listing.name);
  if (!long) return name;
  const { nlink, uid, gid, size, mtimeNs, target, device } = listing;
  const pad = (value: number | string, width: number): string => String(value).padStart(width);
  const time = formatLocalTime(Number(mtimeNs / 1_000_000n));
  const shownSize = device?.join(', ') ?? (humanReadable ? formatShortSize(size) : size);
  const figures = `${pad(nlink, 3)} ${pad(uid, 5)} ${pad(gid, 5)} ${pad(shownSize, humanReadable ? 5 : 11)}`;
  return `${formatMode(listing)} ${figures} ${time} ${name}${target ? ` -> ${printable(target)}` : ''}`;
}

function toRecord({ path, name, target, xattrs, atimeNs, mtimeNs, ctimeNs, birthtimeNs, ...numbers }: Listing): object {
  return {
    path: decodeLosslessly(path),
    name: decodeLosslessly(name),
    ...numbers,
    atime: formatTime(atimeNs),
    mtime: formatTime(mtimeNs),
    ctime: formatTime(ctimeNs),
    birthtime: formatTime(birthtimeNs),
    target: target && decodeLosslessly(target),
    attributes: xattrs?.size
      ? Object.fromEntries([...xattrs].map(([key, value]) => [decodeLosslessly(toBytes(key)), decodeLosslessly(value)]))
      : undefined,
  };
}

/** `NAME="text"`, or as `getfattr` has bytes, `NAME=0x00ff`. */
function formatXattr(name: string, value: Buffer): string {
  const text = printable(value);
  return `${printable(toBytes(name))}=${/\\x/.test(text) ? `0x${value.toString('hex')}` : `"${text}"`}`;
}

async function runCat(first: string, rest: string[], flags: ReadFlags): Promise<void> {
  const { file, paths } = fileAndPaths(first, rest, 1);
  await reading(file, flags, (volume) =>
    copy(
      paths.map((path) => ({ volume, path })),
      standardOutput(),
    ),
  );
}

async function runStat(first: string, path: string | undefined, flags: ReadFlags): Promise<void> {
  const { file, paths } = fileAndPaths(first, path === undefined ? [] : [path], 1, 1);
  const listing = await reading(file, flags, (volume) => describe(engineOf(volume), paths[0]));
  if (flags.json) return printJson(toRecord(listing));
  printFields([
    ['path', printable(listing.path)],
    ['type', listing.type],
    ['target', listing.target && printable(listing.target)],
    ['device', listing.device?.join(', ')],
    ['size', listing.size],
    ['mode', `${listing.mode.toString(8).padStart(4, '0')} (${formatMode(listing)})`],
    ['owner', `${listing.uid}:${listing.gid}`],
    ['links', listing.nlink],
    ['inode', listing.ino],
    ['accessed', formatTime(listing.atimeNs)],
    ['modified', formatTime(listing.mtimeNs)],
    ['changed', formatTime(listing.ctimeNs)],
    ['created', formatTime(listing.birthtimeNs)],
    ...Array.from(listing.xattrs ?? [], ([name, value]): [string, string] => ['attribute', formatXattr(name, value)]),
  ]);
}
