// Whether forking, comparing and applying cost the same on 100,000 files and on a million, and what reading through a fork costs.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { apply, diff, fork, formatPatch, Volume } from '../dist/epfs/index.js';
import { median, report, shuffled, syncFilesystem } from './measure.mjs';

const ROUNDS = 7;
const CHANGES = 100;
const scratch = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
const pathOf = (n) => `/${Math.floor(n / 10_000)}/${Math.floor(n / 100) % 100}/file-${n}.txt`;
/** One in ten is too large to lie in a page. */
const textOf = (n) => `line of file ${n}\n`.repeat(n % 10 === 0 ? 200 : 10);

async function timeMs(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function makeBase(file, count) {
  const volume = Volume.open(file, { create: true });
  for (let n = 0; n < count; n++) {
    if (n % 100 === 0) volume.fs.mkdirSync(dirname(pathOf(n)), { recursive: true });
    volume.fs.writeFileSync(pathOf(n), textOf(n));
  }
  volume.close();
  syncFilesystem(scratch);
}

function opened(file, options, work) {
  const volume = Volume.open(file, options);
  try {
    return work(volume);
  } finally {
    volume.close();
  }
}

/** Each round forks a new state, so it pays for the base's snapshot. Every time includes opening and closing. */
async function round(base, count, number) {
  const [child, folder] = [`${base}.fork${number}`, `${base}.folder${number}`];
  const forking = await timeMs(() => fork(base, child));
  const size = fs.statSync(child).size / 1024;
  const changed = Array.from({ length: CHANGES }, (_, n) => (n * count) / CHANGES + number);
  opened(child, {}, (volume) => {
    for (const n of changed) {
      fs.mkdirSync(dirname(folder + pathOf(n)), { recursive: true });
      fs.writeFileSync(folder + pathOf(n), textOf(n));
      volume.fs.appendFileSync(pathOf(n), 'changed\n');
    }
  });
  const compare = (how) =>
    timeMs(() => opened(child, { readOnly: true }, (volume) => how(volume.openSnapshot('base'), volume)));
  const applying = (target) => timeMs(async () => assert.equal((await apply(child, target)).changes.length, CHANGES));
  return {
    forking,
    size,
    diffing: await compare((before, after) => assert.equal([...diff(before, after)].length, CHANGES)),
    patching: await compare(formatPatch),
    toContainer: await applying(base),
    toFolder: await applying(folder),
  };
}

/** In turns, each time from a fresh handle. The ratio is the median of the rounds' own. */
async function reading(base, name, numbers) {
  const child = `${base}.${name}`;
  fork(base, child);
  const paths = Array.from(numbers, pathOf);
  const read = (file) =>
    timeMs(() => opened(file, { readOnly: true }, ({ fs }) => paths.every((path) => fs.readFileSync(path))));
  const rounds = [];
  for (let n = 0; n < ROUNDS; n++) rounds.push([await read(child), await read(base)]);
  report({
    name: `read 100,000 files of a fork, ${name}`,
    unit: 'ms',
    figures: { whio: median(rounds.map(([ms]) => ms)), 'its base': median(rounds.map(([, ms]) => ms)) },
    ratios: { 'its base': median(rounds.map(([own, others]) => others / own)) },
    targets: { 'its base': 0.9 },
  });
}

const ROWS = {
  forking: { name: 'fork', unit: 'ms', atMost: 20 },
  size: { name: 'size of a new fork', unit: 'KiB', atMost: 512 },
  diffing: { name: `diff of ${CHANGES} changes`, unit: 'ms' },
  patching: { name: 'their patch', unit: 'ms' },
  toContainer: { name: 'apply them to the base', unit: 'ms' },
  toFolder: { name: 'apply them to a folder', unit: 'ms' },
};

try {
  for (const count of [100_000, 1_000_000]) {
    const base = join(scratch, `${count}.epfs`);
    makeBase(base, count);
    const rounds = [];
    for (let n = 0; n < ROUNDS; n++) rounds.push(await round(base, count, n));
    for (const [row, { name, ...rest }] of Object.entries(ROWS)) {
      const whio = median(rounds.map((figures) => figures[row]));
      report({ name: `${name}, ${count.toLocaleString('en')} files`, figures: { whio }, ...rest });
    }
    if (count > 100_000) continue;
    await reading(base, 'in order', new Array(count).keys());
    await reading(base, 'at random', shuffled(count));
  }
} finally {
  fs.rmSync(scratch, { recursive: true });
}
