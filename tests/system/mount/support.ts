import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../../support/scratch.js';

export const EPFS = join(projectRoot, 'dist/cli/epfs.js');

/** A new container `file` and an empty `folder`, both in the scratch folder `top`. */
export function prepare(options = {}, fill = (_fs, _volume) => {}) {
  const top = scratchFolder();
  const [file, folder] = [join(top, 'box.epfs'), join(top, 'mnt')];
  fs.mkdirSync(folder);
  const volume = Volume.open(file, { create: true, ...options });
  fill(volume.fs, volume);
  volume.close();
  onTestFinished(() => void spawnSync('umount', ['-l', folder]));
  return { top, file, folder };
}

/** Starts `epfs mount`, and resolves when it is ready. `end` sends a signal, if any, and resolves to how it ended. */
export async function startMount({ file, folder }, flags = [], { env = process.env, program = EPFS } = {}) {
  const child = spawn(process.execPath, [program, 'mount', file, folder, ...flags], { env });
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const ended = once(child, 'close').then(([status, signal]) => ({ status: status ?? signal, stderr }));
  onTestFinished(() => void child.kill('SIGKILL'));
  expect(String(await Promise.race([once(child.stdout, 'data'), ended.then(() => stderr)]))).toMatch(/^ready: mounted/);
  const end = (signal) => {
    if (signal) child.kill(signal);
    return ended;
  };
  return { end };
}

/** Runs `work` on a mount, which must then end without a word and leave a sound container. */
export async function whileMounted(place, flags, work, how = undefined) {
  const mounted = await startMount(place, flags, how);
  await work();
  expect(await mounted.end('SIGTERM')).toEqual({ status: 0, stderr: '' });
  expect(isMounted(place.folder)).toBe(false);
  expect(epfs('check', place.file).stdout).toBe('ok\n');
}

export function epfs(...parameters) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [EPFS, ...parameters], {
    encoding: 'utf8',
    timeout: 30_000,
  });
  return { status, stdout, stderr };
}

/** The output of a shell script that must succeed. */
export const shell = (cwd, script, ...parameters) =>
  execFileSync('bash', ['-euo', 'pipefail', '-c', script, 'bash', ...parameters], {
    cwd,
    encoding: 'utf8',
    stdio: 'pipe',
  });

export const isMounted = (folder) => fs.readFileSync('/proc/self/mountinfo', 'utf8').includes(` ${folder} `);

/** Resolves once `read` gives `expected`. */
export const soon = (read, expected) => expect.poll(read, { timeout: 10_000, interval: 20 }).toEqual(expected);
