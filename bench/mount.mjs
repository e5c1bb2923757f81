// `epfs mount` beside fuse2fs on an ext4 image. It needs root and fuse2fs, and mounts in a namespace of its own.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { noise, race, syncFilesystem } from './measure.mjs';

const LONG_FILE_MIB = 256;
const epfs = fileURLToPath(new URL('../dist/cli/epfs.js', import.meta.url));
const nodeModules = fileURLToPath(new URL('../node_modules', import.meta.url));

const shell = (script, ...parameters) => execFileSync('sh', ['-ec', script, 'sh', ...parameters]);

/** `format` makes the image, and `serve` gives the command that mounts it. */
const side = (format, serve) => async (folder, _, record) => {
  const [image, point] = [join(folder, 'image'), join(folder, 'mnt')];
  fs.mkdirSync(point);
  format(image);

  /** Each job has a fresh mount, so the kernel has none of it cached. The time of copying ends when all is durable. */
  const mounted = async (row, work) => {
    const [program, ...parameters] = serve(image, point);
    const ended = once(spawn(program, parameters, { stdio: 'ignore' }), 'exit');
    for (let tries = 0; fs.statSync(point).dev === fs.statSync(folder).dev; tries++) {
      if (tries === 1000) throw new Error(`${program} did not mount`);
      await setTimeout(10);
    }
    syncFilesystem(folder);
    const start = performance.now();
    work();
    const workMs = performance.now() - start;
    shell('umount "$1"', point);
    await ended;
    shell('sync "$1"', image);
    if (row) record(row, row === 'copy' ? performance.now() - start : workMs);
  };

  await mounted('copy', () => shell('cp -a "$1" "$2"', nodeModules, point));
  await mounted('readBack', () => shell('tar -C "$1" -c node_modules | cat >/dev/null', point));
  await mounted(undefined, () => {
    const mebibyte = noise(2 ** 20);
    for (let count = 0; count < LONG_FILE_MIB; count++) fs.appendFileSync(join(point, 'long'), mebibyte);
  });
  await mounted('longRead', () => shell('cat "$1"/long >/dev/null', point));
};

const sides = {
  whio: side(
    (image) => execFileSync(process.execPath, [epfs, 'create', image]),
    (image, point) => [process.execPath, epfs, 'mount', image, point],
  ),
  fuse2fs: side(
    (image) => shell('truncate -s 2G "$1"; mkfs.ext4 -q -O ^has_journal "$1"', image),
    (image, point) => ['fuse2fs', image, point, '-f'],
  ),
};

if (process.getuid?.() !== 0 || spawnSync('fuse2fs', ['-V']).error) {
  console.log('mount: not run, as it needs Linux, root and fuse2fs');
} else if (!process.env.BENCH_UNSHARED) {
  const env = { ...process.env, BENCH_UNSHARED: '1' };
  process.exitCode = spawnSync('unshare', ['--mount', ...process.argv], { stdio: 'inherit', env }).status;
} else {
  const targets = { fuse2fs: 1 };
  await race(sides, {
    copy: { name: 'Mounted: copy node_modules in', targets },
    readBack: { name: 'Mounted: read it back', targets },
    longRead: { name: `Mounted: read a file of ${LONG_FILE_MIB} MiB`, targets },
  });
}
