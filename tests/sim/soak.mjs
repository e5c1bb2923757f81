// Runs the simulation in cluster.mjs with one seed after another, or replays one.
import { randomInt } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { runCluster } from './cluster.mjs';

const USAGE = `usage: npm run soak -- [--minutes N] [--from SEED]   run seeds for a time (default: 1 minute, from a random seed)
       npm run soak -- --seed SEED [--trace]         replay one seed, with a check after every step`;

function readArguments() {
  const text = { type: 'string' };
  const flag = { type: 'boolean' };
  const { values } = parseArgs({ options: { minutes: text, from: text, seed: text, trace: flag, help: flag } });
  const number = (name, pattern, what) => {
    if (values[name] === undefined) return undefined;
    if (!pattern.test(values[name])) throw new Error(`--${name} takes ${what}, not '${values[name]}'`);
    return Number(values[name]);
  };
  const seed = (name) => number(name, /^\d{1,15}$/, 'a whole number of up to 15 digits');
  const minutes = number('minutes', /^\d*\.?\d+$/, 'a number');
  return { ...values, minutes: minutes ?? 1, from: seed('from') ?? randomInt(2 ** 40), seed: seed('seed') };
}

const describe = ({ steps, syncs, errors }) => `${steps} steps, ${syncs} syncs, ${errors} errors survived`;

function replay(seed, trace) {
  console.log(`seed ${seed} passes: ${describe(runCluster(seed, { checkEvery: 1, trace: trace && console.log }))}`);
}

async function soak(firstSeed, minutes) {
  console.log(`running for ${minutes} min from seed ${firstSeed}`);
  const start = Date.now();
  const totals = { steps: 0, syncs: 0, errors: 0 };
  let [seeds, failures, minutesShown] = [0, 0, 0];
  const summary = () => `${seeds} seeds, ${failures} failed: ${describe(totals)}`;
  do {
    const seed = firstSeed + seeds++;
    try {
      for (const [name, count] of Object.entries(runCluster(seed))) totals[name] += count;
    } catch (error) {
      failures++;
      console.log(`${error.message}\n  replay: npm run soak -- --seed ${seed} --trace`);
    }
    if (Date.now() - start >= (minutesShown + 1) * 60_000) console.log(`${++minutesShown} min: ${summary()}`);
    await setImmediate();
  } while (Date.now() - start < minutes * 60_000);
  console.log(summary());
  if (failures > 0) process.exitCode = 1;
}

let options;
try {
  options = readArguments();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
if (options.help) console.log(USAGE);
else if (options.seed !== undefined) replay(options.seed, options.trace);
else await soak(options.from, options.minutes);
