import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { crashTest } from 'whio/sim';
import { LogEngine } from '../../examples/log-engine.mjs';
import { runManual } from '../support/manual.js';
import { projectRoot } from '../support/scratch.js';

test.each([
  ['custom-device', 'SparseDevice keeps the Device contract\nread "far away" at 1 TiB; pages in use: 1\n'],
  ['log-engine', 'after a torn write: visits = 10000, draft = undefined\ncompacted from 228940 bytes to 24\n'],
])('examples/%s.mjs runs', (name, output) => {
  const path = join(projectRoot, 'examples', `${name}.mjs`);
  expect(execFileSync(process.execPath, [path], { encoding: 'utf8' })).toBe(output);
});

test('the log engine keeps every commit through a power cut', () => {
  const valueAt = (round) => String(round).repeat(round * round * 2500);
  const { cuts } = crashTest({
    workload(device, acknowledge) {
      const engine = new LogEngine(device);
      for (let round = 1; round <= 6; round++) {
        engine.put(`key ${round}`, valueAt(round));
        engine.put('round', round);
        engine.commit();
        acknowledge(round);
      }
    },
    check(device, acknowledged = 0) {
      const engine = new LogEngine(device);
      const rounds = engine.get('round') ?? 0;
      assert.ok(rounds >= acknowledged);
      for (let round = 1; round <= rounds; round++) assert.equal(engine.get(`key ${round}`), valueAt(round));
    },
  });
  expect(cuts).toBeGreaterThan(50);
});

test('the code in docs/reference/devices.md runs, and gives the results in its comments', () => {
  const { stderr, status, blocks } = runManual('docs/reference/devices.md', { input: 'a line\n' });
  expect([stderr, status, blocks > 4]).toEqual(['', 0, true]);
});
