// Whether costs stay flat as a volume grows: a folder of 500,000 entries, a thousand snapshots, and compacting.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import v8 from 'node:v8';
import vm from 'node:vm';
import { pack, unpack, Volume } from '../dist/epfs/index.js';
import { median, noise, report, shuffled } from './measure.mjs';

const MEBIBYTE = 2 ** 20;
const scratch = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
const at = (name) => join(scratch, name);

function timeMs(work) {
  const start = performance.now();
  work();
  return performance.now() - start;
}

function heldMebibytes() {
  v8.setFlagsFromString('--expose-gc');
  vm.runInNewContext('gc(); gc()');
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / MEBIBYTE;
}

function hugeFolder() {
  const volume = Volume.open(at('folder.epfs'), { create: true });
  const lookupMicroseconds = (count) => {
    volume.fs.mkdirSync(`/${count}`);
    for (const n of shuffled(count)) volume.fs.writeFileSync(`/${count}/entry-${n}`, '');
    const paths = Array.from({ length: 100_000 }, (_, n) => `/${count}/entry-${(n * 7919) % count}`);
    const pass = () => timeMs(() => paths.every((path) => volume.fs.statSync(path)));
    return (median([pass(), pass(), pass()]) * 1000) / paths.length;
  };
  const figures = { '500 entries': lookupMicroseconds(500), whio: lookupMicroseconds(500_000) };
  report({ name: 'stat in a folder of 500,000 entries', unit: 'µs', figures });
  volume.close();

  const reader = Volume.open(at('folder.epfs'), { readOnly: true, cacheSize: MEBIBYTE });
  const before = heldMebibytes();
  const folder = reader.fs.opendirSync('/500000');
  let [count, peak] = [0, 0];
  while (folder.readSync()) if (++count % 50_000 === 0) peak = Math.max(peak, heldMebibytes() - before);
  assert.equal(count, 500_000);
  report({ name: 'opendir of it, with a 1 MiB cache: memory held', unit: 'MiB', figures: { whio: peak } });
  reader.close();
}

/** Both volumes get the same changes, in turns, so that the disk's moods hit them alike. */
function manySnapshots() {
  const volumes = ['kept', 'none'].map((name) => Volume.open(at(`${name}.epfs`), { create: true }));
  const bytes = noise(3000);
  const commit = (volume, n) => timeMs(() => volume.transaction(() => volume.fs.writeFileSync(`/${n % 300}`, bytes)));
  for (let n = 0; n < 1000; n++) {
    for (const volume of volumes) commit(volume, n);
    volumes[0].createSnapshot(`snapshot ${n}`);
  }
  const rounds = Array.from({ length: 1000 }, (_, n) => volumes.map((volume) => commit(volume, n)));
  const [whio, none] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
  report({ name: 'a commit beside a thousand snapshots', unit: 'ms', figures: { whio, 'no snapshots': none } });
  for (const volume of volumes) {
    assert(volume.check().ok);
    volume.close();
  }
}

/** Of the checkout's node_modules, one file in three is deleted and one rewritten. */
async function compacting(compress) {
  const [used, fresh, tree] = ['used', 'fresh', 'tree'].map((name) => at(`${name}-${compress}`));
  await pack(fileURLToPath(new URL('../node_modules', import.meta.url)), used, { compress });
  const volume = Volume.open(used, { compress });
  const files = volume.fs.readdirSync('/', { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  files.forEach(({ parentPath, name }, n) => {
    const path = join(parentPath, name);
    if (n % 3 === 0) volume.fs.unlinkSync(path);
    if (n % 3 === 1) volume.fs.writeFileSync(path, volume.fs.readFileSync(path));
  });
  volume.close();
  const { sizeAfter } = await Volume.compact(used);
  await unpack(used, tree);
  await pack(tree, fresh, { compress });
  report({
    name: `size after compact${compress ? ', compressed' : ''}`,
    unit: 'MiB',
    figures: { whio: sizeAfter / MEBIBYTE, 'fresh pack': fs.statSync(fresh).size / MEBIBYTE },
    targets: { 'fresh pack': 1 / 1.1 },
  });
}

try {
  hugeFolder();
  manySnapshots();
  for (const compress of [false, true]) await compacting(compress);
} finally {
  fs.rmSync(scratch, { recursive: true });
}
