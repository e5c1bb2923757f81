import { type Command, Option } from 'commander';
import { create, makeFolders, move, remove } from '../../epfs/upkeep/index.js';
import { engineOf } from '../../epfs/volume.js';
import {
  addCommand,
  fileAndPaths,
  headerOption,
  parseSize,
  snapshotOption,
  type WriteFlags,
  waitOption,
  writableFile,
} from './arguments.js';
import { waitUntilAlone, writing } from './containers.js';
import { runCopy } from './copy-command.js';
import { type EncryptFlags, encryptOption, secretForNew } from './secrets.js';
import { suggestForce, withExtraOptions } from './tree-flags.js';

/** Adds the commands that change a container, each in one transaction. */
export function addEditCommands(program: Command): void {
  program.commandsGroup('Changing:');
  addCommand(program, 'create <FILE>', 'make an empty container', 'create --label notes --max-size 64M notes.epfs')
    .option('--label <TEXT>', 'give the container a label')
    .option('--max-size <SIZE>', 'never let the file grow past this, such as 64M or 2G', parseSize)
    .addOption(encryptOption('FILE'))
    .option('-f, --force', 'replace FILE if it exists')
    .addOption(waitOption())
    .action(runCreate);
  withExtraOptions(
    addCommand(
      program,
      'cp <PLACE...>',
      'copy in, out or between containers, named as FILE:/path',
      'cp notes.txt site.epfs:/docs/',
      'cp -r site.epfs:/docs backup.epfs:/',
      'cp - site.epfs:/from-standard-input',
      'cp --snapshot monday site.epfs:/index.html site.epfs:/',
    ),
  )
    .usage('[options] <SOURCE...> <TARGET>')
    .option('-r, --recursive', 'copy folders, and symlinks as symlinks')
    .addOption(new Option('-R').implies({ recursive: true }).hideHelp())
    .option('-z, --compress', 'compress the data that is written')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(waitOption())
    .action(runCopy);
  addCommand(program, 'mv <FILE> [PATH...]', 'move or rename in a container', 'mv site.epfs /draft.html /index.html')
    .usage('[options] <FILE> <FROM...> <TO>')
    .addOption(waitOption())
    .action(runMove);
  addCommand(program, 'mkdir <FILE> [PATH...]', 'make folders', 'mkdir -p site.epfs /docs/images')
    .usage('[options] <FILE> <PATH...>')
    .option('-p, --parents', 'make missing parents too, and accept a folder that exists')
    .addOption(waitOption())
    .action(runMakeFolders);
  addCommand(program, 'rm <FILE> [PATH...]', 'remove files or folders', 'rm -r site.epfs /drafts')
    .usage('[options] <FILE> <PATH...>')
    .option('-r, --recursive', 'remove folders and all that is in them')
    .addOption(new Option('-R').implies({ recursive: true }).hideHelp())
    .option('-f, --force', 'accept a path that is missing')
    .addOption(waitOption())
    .action(runRemove);
}

async function runCreate(
  file: string,
  flags: EncryptFlags & WriteFlags & { label?: string; maxSize?: number; force?: boolean },
): Promise<void> {
  const secret = await secretForNew(writableFile(file), flags);
  if (flags.force) waitUntilAlone(file, flags);
  try {
    create(writableFile(file), flags, secret);
  } catch (error) {
    suggestForce(error);
  }
}

function runMove(first: string, rest: string[], flags: WriteFlags): Promise<void> {
  const { file, paths } = fileAndPaths(first, rest, 2);
  return writing(file, flags, (volume) => move(engineOf(volume), paths.slice(0, -1), paths[paths.length - 1]));
}

function runMakeFolders(first: string, rest: string[], flags: WriteFlags & { parents?: boolean }): Promise<void> {
  const { file, paths } = fileAndPaths(first, rest, 1);
  return writing(file, flags, (volume) => makeFolders(engineOf(volume), paths, flags));
}

function runRemove(
  first: string,
  rest: string[],
  flags: WriteFlags & { recursive?: boolean; force?: boolean },
): Promise<void> {
  const { file, paths } = fileAndPaths(first, rest, 1);
  return writing(file, flags, (volume) => remove(engineOf(volume), paths, flags));
}
