import { type Command, Option } from 'commander';
import { lazy } from '../../internal/lazy.js';
import { addCommand, headerOption, jsonOption, snapshotOption } from './arguments.js';
import type { DiffFlags } from './diff-command.js';
import { withFilterOptions } from './tree-flags.js';

const diffCommand = lazy<typeof import('./diff-command.js')>(() => require('./diff-command.js'));

/** Adds `diff`. */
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
}
