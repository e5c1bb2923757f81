import type { Command } from 'commander';
import { printable } from '../../epfs/trees/index.js';
import { addCommand, headerOption, jsonOption, type ReadFlags, type WriteFlags, waitOption } from './arguments.js';
import { type Container, readingAny, writingAny } from './containers.js';
import { formatLocalTime } from './format.js';
import { print, printJsonArray } from './output.js';

/** Adds `snapshot`. */
export function addSnapshotCommands(program: Command): void {
  program.commandsGroup('Snapshots:');
  const snapshot = addCommand(
    program,
    'snapshot',
    'create, list, restore or delete snapshots',
    'snapshot create site.epfs monday',
  );
  const addChange = (
    verb: string,
    description: string,
    change: (container: Container, name: string, force?: boolean) => void,
  ): Command =>
    addCommand(snapshot, `${verb} <FILE> <NAME>`, description, `snapshot ${verb} site.epfs monday`)
      .addOption(waitOption())
      .action((file: string, name: string, flags: WriteFlags & { force?: boolean }) =>
        writingAny(file, flags, (container) => change(container, name, flags.force)),
      );
  addChange('create', 'keep the current tree under a name', (container, name) => container.createSnapshot(name));
  addCommand(snapshot, 'list <FILE>', 'list the snapshots, oldest first', 'snapshot list site.epfs')
    .addOption(headerOption())
    .addOption(jsonOption())
    .action(runList);
  addChange('restore', "replace the current tree with the snapshot's", (container, name) =>
    container.restoreSnapshot(name),
  );
  addChange('delete', 'delete a snapshot, and free what only it held', (container, name, force) =>
    container.deleteSnapshot(name, { force }),
  ).option('-f, --force', 'delete it even if it has forks, which breaks them');
}

async function runList(file: string, flags: ReadFlags): Promise<void> {
  const snapshots = await readingAny(file, flags, (container) => container.snapshots());
  if (flags.json) printJsonArray(snapshots);
  else
    for (const { name, created, hasForks } of snapshots)
      print(`${formatLocalTime(created.getTime())}  ${printable(name)}${hasForks ? '  (has forks)' : ''}`);
}
