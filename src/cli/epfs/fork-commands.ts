import { type Command, Option } from 'commander';
import { fork } from '../../epfs/index.js';
import { isWebUrl, printable } from '../../epfs/trees/index.js';
import { lazy } from '../../internal/lazy.js';
import type { ApplyFlags } from './apply-command.js';
import {
  addCommand,
  headerOption,
  isHostFolder,
  jsonOption,
  parseSize,
  type ReadFlags,
  readableFile,
  snapshotOption,
  sourceOptions,
  UsageError,
  type WriteFlags,
  waitOption,
  writableFile,
} from './arguments.js';
import type { DiffFlags } from './diff-command.js';
import { complain } from './output.js';
import { announce } from './progress.js';
import { unlocking } from './secrets.js';
import { withFilterOptions } from './tree-flags.js';

const applyCommand = lazy<typeof import('./apply-command.js')>(() => require('./apply-command.js'));
const diffCommand = lazy<typeof import('./diff-command.js')>(() => require('./diff-command.js'));

/** The commands that open no container, or refuse a fork. */
const WITHOUT_BASE = ['pack', 'import', 'create', 'fork', 'push', 'pull', 'versions', 'prune'];

/** Gives `--base` to the commands below `parent` that can open a fork. */
export function addBaseOptions(parent: Command): void {
  for (const command of parent.commands) {
    if (!parent.parent && WITHOUT_BASE.includes(command.name())) continue;
    addBaseOptions(command);
    if (command.commands.length > 0) continue;
    command.option('--base <FILE>', 'for a fork, where its base is now: a path or a URL');
    if (!command.options.some(({ long }) => long === '--header')) command.addOption(headerOption());
  }
}

/** Adds `fork`, `diff` and `apply`. */
export function addForkCommands(program: Command): void {
  program.commandsGroup('Forks and changes:');
  addCommand(
    program,
    'fork <BASE> <NEW>',
    'make a writable copy in an instant, which holds only its changes',
    'fork project.epfs agent.epfs',
    'fork s3://builds/project agent.epfs --snapshot v1',
  )
    .option('--snapshot <NAME>', 'fork this snapshot instead of the current tree')
    .option('--max-size <SIZE>', "limit the fork's own file, as in 64M", parseSize)
    .addOption(headerOption())
    .addOption(waitOption())
    .action(runFork);
  withFilterOptions(
    addCommand(
      program,
      'diff <FILE> [A] [B]',
      "list a fork's changes, those since snapshot A, or those to the folder or container A",
      'diff --patch --exclude .git agent.epfs',
      'diff site.epfs monday',
      'diff site.epfs monday tuesday',
      'diff site.epfs ./site',
    ),
  )
    .option('-v, --verbose', 'say what changed in each entry')
    .addOption(new Option('-p, --patch', "show the changed lines, in git's format").conflicts(['json', 'verbose']))
    .option('--color', 'write the patch as for a terminal, also into a pipe')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .action((file: string, first: string | undefined, second: string | undefined, flags: DiffFlags) =>
      diffCommand().runDiff(file, first, second, flags),
    );
  withFilterOptions(
    addCommand(
      program,
      'apply <FILE> <TARGET>',
      "bring FILE's changes into a folder or container, keeping that one's own",
      'apply --dry-run --exclude .git agent.epfs project',
      'apply --since monday site.epfs copy.epfs',
    ),
  )
    .option('--since <NAME>', "the snapshot at which the changes start (default: a fork's base)")
    .addOption(new Option('--prefer <SIDE>', 'which side wins a conflict').choices(['source', 'target']))
    .option('-n, --dry-run', 'list the changes and the conflicts, and change nothing')
    .option('--no-tables', 'leave out the changes of tables')
    .option('-v, --verbose', 'list each change')
    .option('-z, --compress', 'compress the data that is written to a container')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .addOption(waitOption())
    .action((file: string, target: string, flags: ApplyFlags) => applyCommand().runApply(file, target, flags));
}

async function runFork(
  base: string,
  file: string,
  flags: ReadFlags & WriteFlags & { maxSize?: number },
): Promise<void> {
  if (isHostFolder(base)) throw new UsageError(`'${base}' is a folder: make a container of it first, with epfs pack`);
  const { snapshot, headers } = sourceOptions(flags);
  const onWarning = (message: string): void => complain(`warning: ${message}`);
  const options = { snapshot, headers, maxSize: flags.maxSize, waitMs: flags.wait * 1000, onWarning };
  await unlocking(base, (secret) => fork(readableFile(base), writableFile(file), { ...options, ...secret }));
  announce(
    `forked ${printable(file)}; ${isWebUrl(base) ? 'give its base with --base each time' : 'it needs its base to stay'}`,
  );
}
