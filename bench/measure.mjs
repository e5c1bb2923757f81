// What the benchmarks share: options, timing, seeded data, and one form for their results.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Random } from '../dist/sim/index.js';

const { values } = parseArgs({
  strict: false,
  options: { scale: { type: 'string' }, rounds: { type: 'string' }, only: { type: 'string' } },
});

/** `--scale N` multiplies the size of the storage workloads. */
export const scale = Number(values.scale ?? 1);

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Bytes that do not compress, the same in every run. */
export const noise = (length) => Buffer.from(new Random(1).bytes(length));

/** The numbers below `count`, in an order that is the same in every run. */
export function shuffled(count) {
  const random = new Random(2);
  const numbers = Uint32Array.from({ length: count }, (_, n) => n);
  for (let n = count - 1; n > 0; n--) {
    const other = random.integer(0, n);
    [numbers[n], numbers[other]] = [numbers[other], numbers[n]];
  }
  return numbers;
}

/** Calls `work` with a temporary folder. Set TMPDIR to choose the disk. */
export function inScratchFolder(work) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
  try {
    return work(folder);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Makes everything on the folder's filesystem durable. */
export function syncFilesystem(folder) {
  execFileSync('sync', ['-f', folder]);
}

/**
 * Prints one result: `figures` by name, lower being better, and how many times better than each peer whio is.
 * `targets` has the ratios to reach; `ratios` has any that were measured in a better way than by dividing the figures.
 * `atMost` is a target for whio's own figure.
 */
export function report({ name, unit, figures, targets = {}, ratios = {}, atMost }) {
  const show = (value) => `${Number(value.toPrecision(3))} ${unit}`;
  const peers = Object.entries(figures)
    .filter(([peer]) => peer !== 'whio')
    .map(([peer, figure]) => ({ peer, figure, ratio: ratios[peer] ?? figure / figures.whio, target: targets[peer] }));
  const own = atMost ? `  target ${show(atMost)}: ${figures.whio <= atMost ? 'met' : 'MISSED'}` : '';
  console.log(`${name.padEnd(46)} whio ${show(figures.whio)}${own}`);
  for (const { peer, figure, ratio, target } of peers) {
    const verdict = target ? `  target ${Number(target.toFixed(2))}x: ${ratio >= target ? 'met' : 'MISSED'}` : '';
    console.log(`    ${peer.padEnd(12)} ${show(figure).padStart(11)} ${ratio.toFixed(2).padStart(7)}x${verdict}`);
  }
  if (process.env.BENCH_RESULTS) fs.appendFileSync(process.env.BENCH_RESULTS, `${JSON.stringify({ name, peers })}\n`);
}

/**
 * Runs each side several times, in turns and each time in an empty folder, and reports the medians. A side is called
 * with the folder, `time(row, work)` and `record(row, figure)`. With `--only whio` the peak memory is whio's own.
 */
export async function race(sides, rows, usualRounds = scale > 1 ? 3 : 7) {
  const rounds = Number(values.rounds ?? usualRounds);
  const names = Object.keys(sides).filter(
    (name) => name === 'whio' || (values.only?.split(',').includes(name) ?? true),
  );
  const samples = {};
  for (let round = 0; round < rounds; round++) {
    for (const side of round % 2 ? names : names.toReversed()) {
      const folder = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
      const record = (row, figure) => {
        samples[row] ??= {};
        samples[row][side] = [...(samples[row][side] ?? []), figure];
      };
      const time = (row, work) => {
        // No side pays for another's dirty pages.
        syncFilesystem(folder);
        const start = performance.now();
        work();
        record(row, performance.now() - start);
      };
      try {
        await sides[side](folder, time, record);
      } finally {
        fs.rmSync(folder, { recursive: true });
      }
    }
  }
  for (const [row, { name, unit = 'ms', targets, atMost }] of Object.entries(rows)) {
    const measured = names.filter((side) => samples[row][side]);
    const figures = Object.fromEntries(measured.map((side) => [side, median(samples[row][side])]));
    report({ name, unit, figures, targets, atMost });
  }
  if (names.length === 1) console.log(`peak memory ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
}
