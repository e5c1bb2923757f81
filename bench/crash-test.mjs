// How long crashTestFs takes for 1,000 calls, and for ten times as many under a bound on the cuts.
import assert from 'node:assert/strict';
import { syncFolder } from '../dist/dev/index.js';
import { crashTestFs } from '../dist/sim/index.js';
import { report } from './measure.mjs';

const RECORD = Buffer.alloc(64, 'record');
const MAX_CUTS = 1000;

/** Appends records, with a flush after each `group` of them. */
const log = (group) => (calls) => ({
  files: { '/data/log': '' },
  workload(fs, acknowledge) {
    const fd = fs.openSync('/data/log', 'a');
    for (let count = 1, made = 1; made < calls; count++, made++) {
      fs.writeSync(fd, RECORD);
      if (count % group !== 0) continue;
      fs.fsyncSync(fd);
      made++;
      acknowledge(count);
    }
  },
  check(fs, count = 0) {
    const length = count * RECORD.length;
    assert(fs.readFileSync('/data/log').subarray(0, length).equals(Buffer.alloc(length, RECORD)));
  },
});

/** Each round is eight calls: open, write, fsync, close and rename, and open, fsync and close of the folder. */
const replacing = (calls) => ({
  files: { '/data/count': '0' },
  async workload(fs, acknowledge) {
    for (let count = 1; count <= calls / 8; count++) {
      await fs.promises.writeFile('/data/next', String(count), { flush: true });
      await fs.promises.rename('/data/next', '/data/count');
      syncFolder('/data', fs);
      acknowledge(count);
    }
  },
  check: (fs, count = 0) => [count, count + 1].includes(Number.parseInt(fs.readFileSync('/data/count', 'utf8'), 10)),
});

async function timed(options) {
  const start = performance.now();
  const { cuts } = await crashTestFs(options);
  return { cuts, seconds: (performance.now() - start) / 1000 };
}

const WORKLOADS = { 'a flushed log': log(1), 'a log, never flushed': log(Infinity), 'a replaced file': replacing };
for (const [name, withCalls] of Object.entries(WORKLOADS)) {
  const { cuts, seconds } = await timed(withCalls(1000));
  const targets = { limit: 1 };
  report({ name: `1,000 calls on ${name} (${cuts} cuts)`, unit: 's', figures: { whio: seconds, limit: 10 }, targets });
  const few = await timed({ ...withCalls(1000), maxCuts: MAX_CUTS });
  const many = await timed({ ...withCalls(10_000), maxCuts: MAX_CUTS });
  const figures = { whio: many.seconds / few.seconds, limit: 20 };
  report({ name: `  10,000 against 1,000, in ${MAX_CUTS} cuts`, unit: 'times', figures, targets });
}
