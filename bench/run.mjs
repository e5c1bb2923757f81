// `npm run bench [-- NAME... --scale N --rounds N --only PEER,... --chart]` runs each benchmark in a process of its own.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.mjs';
import { inScratchFolder } from './measure.mjs';

const SCALABLE = ['files', 'large-file', 'store'];
const ALL = [
  ...SCALABLE,
  'commits',
  'encryption',
  'aged',
  'bundler',
  'agentfs',
  'sharing',
  'pack',
  'archives',
  'scale',
  'forks',
  'devices',
  'crash-test',
  'whcl',
  'whcl-text',
  'level',
  'mount',
  'buckets',
  'browser',
];
const here = fileURLToPath(new URL('.', import.meta.url));

function fail(message, status) {
  console.error(`bench: ${message}`);
  process.exit(status);
}

function readArguments() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  try {
    const options = { scale: text, rounds: text, only: text, large: flag, chart: flag };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const unknown = positionals.find((name) => !ALL.includes(name));
    if (unknown) throw new Error(`there is no benchmark "${unknown}"; they are ${ALL.join(', ')}`);
    const notCount = ['scale', 'rounds'].find((name) => !/^[1-9]\d*$/.test(values[name] ?? '1'));
    if (notCount) throw new Error(`--${notCount} takes a whole number above 0, not "${values[notCount]}"`);
    const { chart, ...passed } = values;
    const names = positionals.length > 0 ? positionals : values.scale ? SCALABLE : ALL;
    const flags = Object.entries(passed).map(([name, value]) => (value === true ? `--${name}` : `--${name}=${value}`));
    return { names, flags, chart };
  } catch (error) {
    return fail(error.message, 2);
  }
}

function installPeers() {
  if (fs.existsSync(join(here, 'node_modules/.package-lock.json'))) return;
  console.log('Installing the peers. Where SQLite has to be compiled, this takes some minutes.');
  // The lock file still decides the versions. `npm ci` refuses it, as it lacks AgentFS's binaries for other systems.
  if (spawnSync('npm install --no-save', { cwd: here, stdio: 'inherit', shell: true }).status !== 0)
    fail('cannot install the peers', 1);
}

const { names, flags, chart } = readArguments();
installPeers();
inScratchFolder((folder) => {
  const env = { ...process.env, BENCH_RESULTS: join(folder, 'results') };
  fs.writeFileSync(env.BENCH_RESULTS, '');
  console.log('Medians. Each ratio says how many times better whio is than that peer.');
  for (const name of names) {
    console.log();
    const { status } = spawnSync(process.execPath, [join(here, `${name}.mjs`), ...flags], { stdio: 'inherit', env });
    if (status !== 0) process.exitCode = 1;
  }
  if (!chart || process.exitCode) return;
  const results = fs.readFileSync(env.BENCH_RESULTS, 'utf8').split('\n').filter(Boolean).map(JSON.parse);
  fs.writeFileSync(join(here, '../docs/reference/performance.svg'), drawChart(results));
});
