import { type Command, Option } from 'commander';
import { lazy } from '../../internal/lazy.js';
import type { ApplyFlags } from './apply-command.js';
import { addCommand, headerOption, jsonOption, snapshotOption, waitOption } from './arguments.js';
import type { DiffFlags } from './diff-command.js';
import { withFilterOptions } from './tree-flags.js';

const applyCommand = lazy<typeof import('./apply-command.js')>(() => require('./apply-command.js'));
const diffCommand = lazy<typeof import('./diff-command.js')>(() => require('./diff-command.js'));

/** Adds `diff` and `apply`. */
export function addForkCommands(program: Command): void {
  program.commandsGroup('Changes:');
  withFilterOptions(
    addCommand(
      program,
      'diff <FILE> <A> [B]',
      'list the changes since snapshot A, or from FILE to the folder or container A',
      'diff site.epfs monday',
      'diff site.epfs monday tuesday',
      'diff --patch --exclude .git site.epfs ./site',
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
