// Gives twenty agents a fork each of a folder, runs a command on a mount of one, shows its patch, and applies it if told to.
// The folder may change meanwhile. Mounting needs Linux.
//
//   node examples/agent-forks.mjs project 'npm run format' [--apply]
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { apply, fork, formatPatch, mount, pack, Volume } from 'whio/epfs';

const [project, command, flag] = process.argv.slice(2);
if (command === undefined || (flag !== undefined && flag !== '--apply')) {
  console.error('usage: agent-forks.mjs FOLDER COMMAND [--apply]');
  process.exit(2);
}

const exclude = ['.git'];
const scratch = fs.mkdtempSync(join(tmpdir(), 'forks-'));
const [base, work] = [join(scratch, 'base.epfs'), join(scratch, 'work')];
const forks = Array.from({ length: 20 }, (_, n) => join(scratch, `agent${n + 1}.epfs`));
const kibibytes = (files) => Math.ceil(files.reduce((sum, file) => sum + fs.statSync(file).size, 0) / 1024);

async function runIn(container) {
  fs.mkdirSync(work);
  const mounted = await mount(container, work);
  const { status } = spawnSync(command, { cwd: work, shell: true, stdio: ['inherit', 2, 2] });
  await mounted.close();
  if (status !== 0) throw new Error('the command failed');
}

function review(container) {
  const volume = Volume.open(container, { readOnly: true });
  const patch = formatPatch(volume.openSnapshot('base'), volume, { exclude, onWarning: console.error });
  volume.close();
  // An agent wrote this text, and a terminal would act on its control characters.
  process.stdout.write(process.stdout.isTTY ? String(patch).replace(/[^\P{Cc}\t\n]/gu, '?') : patch);
}

try {
  await pack(project, base);
  for (const file of forks) fork(base, file);
  console.error(`the base takes ${kibibytes([base])} KiB, and its ${forks.length} forks ${kibibytes(forks)} KiB`);

  await runIn(forks[0]);
  review(forks[0]);
  if (flag) console.error(`changes applied: ${(await apply(forks[0], project, { exclude })).changes.length}`);
  fs.rmSync(scratch, { recursive: true });
} catch (error) {
  for (const { path, reason } of error.conflicts ?? []) console.error(`conflict ${JSON.stringify(path)}: ${reason}`);
  console.error(`${error.message}; the forks stay in ${scratch}`);
  process.exitCode = 1;
}
