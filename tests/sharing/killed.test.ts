import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { withEachLockWay } from '../support/lock-ways.js';
import { scratchFolder } from '../support/scratch.js';
import { audit, inVolume, startLedger } from './ledger.mjs';

const PROGRAM = fileURLToPath(new URL('./real-process.mjs', import.meta.url));
// RUNS=n gives each process n lives.
const LIVES = Number(process.env.RUNS ?? 1);

withEachLockWay(({ env }) => {
  /** Runs a process, and kills it a moment after it has printed some tens of numbers, or at the `signal`. */
  function live(role, path, random, onNumber, signal = undefined) {
    const child = spawn(process.execPath, [PROGRAM, role, path, random.integer(0, 2 ** 30)], { env });
    const [numbers, enough, delayMs] = [new Set(), random.integer(30, 70), random.integer(0, 15)];
    const kill = () => child.kill('SIGKILL');
    let stderr = '';
    signal?.addEventListener('abort', kill);
    child.on('close', () => signal?.removeEventListener('abort', kill));
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    createInterface(child.stdout).on('line', (line) => {
      onNumber(Number(line));
      if (!numbers.has(line) && numbers.add(line).size === enough) setTimeout(kill, delayMs);
    });
    return new Promise((resolve) => child.on('close', (_, endedBy) => resolve({ endedBy, stderr })));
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

    const [endings, writersDone] = [[], new AbortController()];
    const lives = async (role, name, onNumber, signal = undefined) => {
      const random = new Random(Number(process.env.SEED ?? 1)).fork(name);
      for (let life = 0; life < LIVES && !signal?.aborted; life++)
        endings.push(await live(role, path, random, onNumber, signal));
    };
    const readers = ['a', 'b'].map((name) => lives('reader', name, (serial) => seen.push(serial), writersDone.signal));
    await vi.waitUntil(() => seen.length + endings.length > 0, 60_000);
    await Promise.all(['c', 'd', 'e'].map((name) => lives('writer', name, onTransfer)));
    writersDone.abort();
    await Promise.all(readers);
    // A writer that waits five seconds for its turn ends with EBUSY.
    for (const ending of endings) expect(ending).toEqual({ endedBy: 'SIGKILL', stderr: '' });

    expect([audit(inVolume(stayer)), stayer.check().problems]).toEqual([0, []]);
    stayer.close();
    const last = Volume.open(path);
    const serial = audit(inVolume(last));
    expect(last.check().problems).toEqual([]);
    last.close();
    expect(new Set(acknowledged).size, 'no two transfers have one number').toBe(acknowledged.length);
    expect(serial).toBeGreaterThanOrEqual([...acknowledged, ...seen].reduce((a, b) => Math.max(a, b)));
    expect(new Set(seen).size, 'readers ran beside the writers').toBeGreaterThan(2);
    // Each transfer writes more than 20 kB, and there are at least 90.
    expect(sizes.reduce((a, b) => Math.max(a, b))).toBeLessThan(1_000_000);
    expect(fs.readdirSync(folder)).toEqual(['ledger.epfs']);
  });
});
