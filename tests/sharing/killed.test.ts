import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { withEachLockWay } from '../support/lock-ways.js';
import { scratchFolder } from '../support/scratch.js';
import { audit, inVolume, startLedger } from './ledger.mjs';

const PROGRAM = fileURLToPath(new URL('./real-process.mjs', import.meta.url));
// RUNS=n gives each process n lives.
const LIVES = Number(process.env.RUNS ?? 2);

withEachLockWay(({ env }) => {
  /** Runs a process, and kills it a moment after it has printed `lines` numbers. Resolves to how it ended. */
  function live(role, path, random, lines, onNumber) {
    const child = spawn(process.execPath, [PROGRAM, role, path, random.integer(0, 2 ** 30)], { env });
    const delayMs = random.integer(0, 15);
    let [left, stderr] = [lines, ''];
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    createInterface(child.stdout).on('line', (line) => {
      onNumber(Number(line));
      if (--left === 0) setTimeout(() => child.kill('SIGKILL'), delayMs);
    });
    return new Promise((resolve) => child.on('close', (_, signal) => resolve({ signal, stderr })));
  }

  test('writers and readers that are killed at random lose nothing, misread nothing and starve nobody', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'ledger.epfs');
    const first = Volume.open(path, { create: true });
    startLedger(inVolume(first));
    first.close();
    const stayer = Volume.open(path, { readOnly: true, cacheSize: 0 });
    const [acknowledged, seen, sizes] = [[], [], []];
    const onTransfer = (serial) => {
      acknowledged.push(serial);
      sizes.push(fs.statSync(path).size);
    };

    // A writer that waits five seconds for its turn ends with EBUSY.
    const runs = ['writer', 'writer', 'writer', 'reader', 'reader'].map(async (role, index) => {
      const random = new Random(Number(process.env.SEED ?? 1)).fork(`${index}`);
      const endings = [];
      for (let life = 0; life < LIVES; life++) {
        const onNumber = role === 'writer' ? onTransfer : (serial) => seen.push(serial);
        endings.push(await live(role, path, random, random.integer(30, 70), onNumber));
      }
      return endings;
    });
    for (const ending of (await Promise.all(runs)).flat()) expect(ending).toEqual({ signal: 'SIGKILL', stderr: '' });

    expect([audit(inVolume(stayer)), stayer.check().problems]).toEqual([0, []]);
    stayer.close();
    const last = Volume.open(path);
    const serial = audit(inVolume(last));
    expect(last.check().problems).toEqual([]);
    last.close();
    expect(new Set(acknowledged).size, 'no two transfers have one number').toBe(acknowledged.length);
    expect(serial).toBeGreaterThanOrEqual([...acknowledged, ...seen].reduce((a, b) => Math.max(a, b)));
    expect(new Set(seen).size, 'readers ran beside the writers').toBeGreaterThan(5);
    // Each transfer writes more than 20 kB, and there are at least 180.
    expect(sizes.reduce((a, b) => Math.max(a, b))).toBeLessThan(1_000_000);
    expect(fs.readdirSync(folder)).toEqual(['ledger.epfs']);
  });
});
