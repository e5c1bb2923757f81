// What pack, unpack, import and export share.
import type { Command } from 'commander';
import type { Counts, ExtraOptions, PackOptions } from '../../epfs/index.js';
import { errorCode } from '../../errors.js';
import { jsonOption, repeatable, type WriteFlags, waitOption, writableFile } from './arguments.js';
import { waitUntilAlone } from './containers.js';
import { formatCounts } from './format.js';
import { printJson } from './output.js';
import { announce, type Listing, withCleanup } from './progress.js';
import { type EncryptFlags, encryptOption, secretForNew } from './secrets.js';

/** The flags of {@link withTreeOptions}. */
export interface TreeFlags extends ExtraOptions {
  include?: string[];
  exclude?: string[];
  verbose?: boolean;
  json?: boolean;
}

/** The flags of {@link withPackOptions}. */
export interface PackFlags extends EncryptFlags, TreeFlags, WriteFlags {
  force?: boolean;
  compress?: boolean;
  label?: string;
}

/** Adds the options of every command that moves a whole tree. */
export function withTreeOptions(command: Command): Command {
  return withExtraOptions(withFilterOptions(command)).option('-v, --verbose', 'list each name').addOption(jsonOption());
}

/** Adds the options that say what a copy keeps besides files, folders and symlinks. */
export function withExtraOptions(command: Command): Command {
  return command
    .option('--xattrs', 'keep extended attributes and ACLs')
    .option('--specials', 'keep FIFOs, sockets and device nodes');
}

/** Adds `--include` and `--exclude`. */
export function withFilterOptions(command: Command): Command {
  return command
    .addOption(repeatable('--include <GLOB>', 'take only what matches'))
    .addOption(repeatable('--exclude <GLOB>', 'leave out what matches'));
}

/** Adds the options of a command that makes a container of a tree. */
export function withPackOptions(command: Command): Command {
  return withTreeOptions(command)
    .option('-f, --force', 'replace FILE if it exists')
    .option('-z, --compress', 'compress the data, on all cores')
    .option('--label <TEXT>', 'give the container a label')
    .addOption(encryptOption('FILE'))
    .addOption(waitOption());
}

/** Has `make` build the container `file` as the flags say, and tells what was put in it. */
export async function runPacking(
  verb: 'pack' | 'import',
  file: string,
  flags: PackFlags,
  make: (file: string, options: PackOptions) => Promise<Counts>,
): Promise<void> {
  const { include, exclude, force, compress, label, xattrs, specials } = flags;
  const secret = await secretForNew(writableFile(file), flags);
  if (force) waitUntilAlone(file, flags);
  const counts = await withCleanup(
    `${verb}ing`,
    (task) =>
      make(writableFile(file), {
        include,
        exclude,
        force,
        compress,
        label,
        xattrs,
        specials,
        ...secret,
        ...task,
      }).catch(suggestForce),
    listingFor(flags),
  );
  reportCounts(`${verb}ed`, counts, flags);
}

/** Where `-v` lists the names: on standard output, unless that carries something else. */
export function listingFor({ verbose, json }: TreeFlags, outputIsTaken = false): Listing {
  return verbose ? (json || outputIsTaken ? 'stderr' : 'stdout') : undefined;
}

/** Adds the way out to the refusal to replace a file. */
export function suggestForce(error: unknown): never {
  if (errorCode(error) === 'EEXIST') (error as Error).message += '; --force replaces it';
  throw error;
}

/** Tells what was moved. */
export function reportCounts(verb: string, counts: Counts, flags: TreeFlags): void {
  if (flags.json) printJson(counts);
  else announce(`${verb} ${formatCounts(counts)}`);
}
