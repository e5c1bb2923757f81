// The programs in bench/whcl as whole processes, beside their twins on tclsh; and what whclsh adds to Node's start.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { median, report } from './measure.mjs';

const PROGRAMS = ['calls', 'loops', 'objects', 'text'];
const PROGRAM_ROUNDS = 5;
const START_ROUNDS = 31;
const START_ALLOWANCE_MS = 40;

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const whclsh = [process.execPath, pathOf('../dist/cli/whclsh.js')];

/** Runs the commands in turns, and gives the median time of each. They must all print the same. */
function timeInTurns(commands, rounds) {
  const samples = Object.entries(commands).map(([side, words]) => ({ side, words, times: [] }));
  const outputs = new Set();
  for (let round = 0; round < rounds; round++) {
    for (const { words, times } of round % 2 ? samples : samples.toReversed()) {
      const start = performance.now();
      const { status, stdout, stderr } = spawnSync(words[0], words.slice(1), { encoding: 'utf8' });
      times.push(performance.now() - start);
      if (status !== 0) throw new Error(`${words.join(' ')} failed: ${stderr}`);
      if (stdout !== '') outputs.add(stdout.trim());
    }
  }
  if (outputs.size !== 1) throw new Error(`the sides disagree: ${[...outputs].join(' / ')}`);
  return Object.fromEntries(samples.map(({ side, times }) => [side, median(times)]));
}

const hasTcl = spawnSync('tclsh', { input: '' }).status === 0;
if (!hasTcl) console.log('tclsh is not installed, so whcl is measured alone.');

const results = PROGRAMS.map((name) => {
  const tcl = hasTcl ? { tclsh: ['tclsh', pathOf(`whcl/${name}.tcl`)] } : {};
  const figures = timeInTurns({ whio: [...whclsh, pathOf(`whcl/${name}.whcl`)], ...tcl }, PROGRAM_ROUNDS);
  report({ name: `whcl: ${name}`, unit: 'ms', figures, targets: { tclsh: 1 } });
  return figures;
});
const geometricMean = (side) => results.reduce((product, row) => product * row[side], 1) ** (1 / results.length);
const means = Object.fromEntries(Object.keys(results[0]).map((side) => [side, geometricMean(side)]));
report({ name: 'whcl: geometric mean', unit: 'ms', figures: means, targets: { tclsh: 2 } });

for (const name of PROGRAMS) {
  const program = pathOf(`whcl/${name}.whcl`);
  const sides = {
    whio: [...whclsh, '--timeout-ms=600000', '--max-memory=512M', program],
    'no budgets': [...whclsh, program],
  };
  report({ name: `whcl: ${name}, with budgets`, unit: 'ms', figures: timeInTurns(sides, PROGRAM_ROUNDS) });
}

const start = timeInTurns({ whio: [...whclsh, '-e', 'echo 1'], node: [process.execPath, '-e', ''] }, START_ROUNDS);
report({
  name: `whclsh start, within ${START_ALLOWANCE_MS} ms of node`,
  unit: 'ms',
  figures: start,
  targets: { node: start.node / (start.node + START_ALLOWANCE_MS) },
});
