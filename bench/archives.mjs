// `epfs import` against `tar -xzf` and `sync`, as whole processes, on the checkout's node_modules.
// With --large: the memory for a 5 GiB entry and for a million entries, out and in again (needs 16 GiB).
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Volume } from '../dist/epfs/index.js';
import { inScratchFolder, race, report, syncFilesystem } from './measure.mjs';

const MEBIBYTE = 2 ** 20;
const fromHere = (path) => fileURLToPath(new URL(path, import.meta.url));
const EPFS = fromHere('../dist/cli/epfs.js');
const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });
const epfs = (...args) => run(process.execPath, EPFS, ...args);

async function againstTar(archive) {
  run('tar', '-czf', archive, '-C', fromHere('../node_modules'), '.');
  const sides = {
    whio: (folder, time) => time('import', () => epfs('import', archive, join(folder, 'box'))),
    tar: (folder, time) =>
      time('import', () => {
        run('tar', '-xzf', archive, '-C', folder);
        syncFilesystem(folder);
      }),
  };
  await race(sides, { import: { name: 'epfs import of a gzipped node_modules', targets: { tar: 1 } } });
}

function measure(name, ...args) {
  const start = performance.now();
  const peak = Number(run(process.execPath, '--import', REPORT_PEAK, EPFS, ...args)) / 1024;
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  report({ name: `${name} (${seconds} s)`, unit: 'MiB', figures: { whio: peak, limit: 300 }, targets: { limit: 1 } });
}

function outAndIn(name, fill) {
  inScratchFolder((folder) => {
    const [box, copy] = ['box', 'copy'].map((each) => join(folder, each));
    const volume = Volume.open(box, { create: true });
    fill(volume.fs);
    volume.close();
    const countsOf = (file) => ['files', 'bytes'].map((key) => JSON.parse(epfs('info', '--json', file))[key]);
    for (const format of ['tar', 'tgz', 'zip']) {
      const archive = join(folder, `archive.${format}`);
      measure(`export ${name} as ${format}`, 'export', box, archive);
      measure(`import ${name} from ${format}`, 'import', archive, copy);
      assert.deepEqual(countsOf(copy), countsOf(box));
      for (const file of [archive, copy]) fs.rmSync(file);
    }
  });
}

function oneHugeFile(on) {
  // It deflates quickly, and has no zeros that could become holes.
  const block = Buffer.alloc(16 * MEBIBYTE, randomBytes(1000));
  for (let size = 0; size < 5120 * MEBIBYTE; size += block.length) on.appendFileSync('/huge', block);
}

function millionFiles(on) {
  for (let folder = 0; folder < 1000; folder++) {
    on.mkdirSync(`/${folder}`);
    for (let file = 0; file < 1000; file++)
      on.writeFileSync(`/${folder}/${file}.txt`, `file ${file} of ${folder}\n`.repeat(4));
  }
}

if (process.argv.includes('--large')) {
  outAndIn('5 GiB', oneHugeFile);
  outAndIn('a million files', millionFiles);
} else {
  const folder = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
  await againstTar(join(folder, 'modules.tgz')).finally(() => fs.rmSync(folder, { recursive: true }));
}
