// `epfs pack` and `unpack` against asar, as whole processes, on the checkout's node_modules.
// With --large: the memory for packing a 5 GiB file and a million files, and the time to open the latter (needs 12 GiB).
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median, report } from './measure.mjs';

const ROUNDS = 5;
const MEBIBYTE = 2 ** 20;
const fromHere = (path) => fileURLToPath(new URL(path, import.meta.url));
const EPFS = fromHere('../dist/cli/epfs.js');
const ASAR = fromHere('node_modules/@electron/asar/bin/asar.js');
const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
const OPEN_AND_READ = `
  import { Volume } from 'whio/epfs';
  const start = performance.now();
  const volume = Volume.open(process.argv[1], { readOnly: true });
  const text = volume.fs.readFileSync(process.argv[2], 'utf8');
  console.log(JSON.stringify([performance.now() - start, text]));`;

const scratch = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
const at = (name) => join(scratch, name);
const clear = (...names) => names.map((name) => fs.rmSync(at(name), { recursive: true, force: true }));
const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8', cwd: fromHere('..') });
const verdict = (met) => (met ? 'met' : 'MISSED');

/** Earlier writes are flushed first, so that neither side pays for the other's. */
function timeProcess(args) {
  execFileSync('sync', ['-f', scratch]);
  const start = performance.now();
  node(...args);
  return performance.now() - start;
}

/** The sides take turns. `ours` and `theirs` give the arguments of a round. */
function race(name, ours, theirs, target) {
  const pairs = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const order = round % 2 ? [ours, theirs] : [theirs, ours];
    const times = new Map(order.map((side) => [side, timeProcess(side(round))]));
    if (round > 0) pairs.push([times.get(ours), times.get(theirs)]);
  }
  const [whio, asar] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  const speed = median(pairs.map(([first, second]) => second / first));
  report({ name, unit: 'ms', figures: { whio, asar }, targets: { asar: target }, ratios: { asar: speed } });
}

function againstAsar() {
  const source = fromHere('../node_modules');
  race(
    'epfs pack of node_modules',
    (n) => [EPFS, 'pack', source, at(`${n}.epfs`)],
    (n) => [ASAR, 'pack', source, at(`${n}.asar`)],
    3,
  );
  race(
    'epfs unpack of node_modules',
    (n) => [EPFS, 'unpack', at('0.epfs'), at(`epfs${n}`)],
    (n) => [ASAR, 'extract', at('0.asar'), at(`asar${n}`)],
    1,
  );
  for (const copy of ['epfs0', 'asar0']) execFileSync('diff', ['-r', source, at(copy)]);
  const compressMs = timeProcess([EPFS, 'pack', '--compress', source, at('small.epfs')]);
  const { files, bytes } = JSON.parse(node(EPFS, 'info', '--json', at('0.epfs')));
  const share = fs.statSync(at('small.epfs')).size / fs.statSync(at('0.epfs')).size;
  console.log(
    `${'pack --compress'.padEnd(46)} ${compressMs.toFixed(0)} ms, ${share.toFixed(2)} of the plain size  ` +
      `(target 0.50: ${verdict(share <= 0.5)}); the tree has ${files} files, ${(bytes / MEBIBYTE).toFixed(0)} MiB`,
  );
}

function measurePack(name) {
  const start = performance.now();
  const peak = Number(node('--import', REPORT_PEAK, EPFS, 'pack', at('tree'), at('large.epfs'))) / 1024;
  const seconds = (performance.now() - start) / 1000;
  assert.equal(node(EPFS, 'check', at('large.epfs')), 'ok\n');
  console.log(
    `${name.padEnd(46)} ${seconds.toFixed(1)} s, peak ${peak.toFixed(0)} MiB  (target 300 MiB: ${verdict(peak < 300)})`,
  );
}

function oneHugeFile() {
  fs.mkdirSync(at('tree'));
  const block = randomBytes(16 * MEBIBYTE);
  for (let size = 0; size < 5120 * MEBIBYTE; size += block.length) fs.appendFileSync(at('tree/huge'), block);
  measurePack('pack one 5 GiB file');
  clear('tree', 'large.epfs');
}

function millionFiles() {
  const textOf = (folder, file) => `file ${file} of folder ${folder}\n`.repeat(4);
  for (let folder = 0; folder < 1000; folder++) {
    fs.mkdirSync(at(`tree/${folder}`), { recursive: true });
    for (let file = 0; file < 1000; file++) fs.writeFileSync(at(`tree/${folder}/${file}.txt`), textOf(folder, file));
  }
  measurePack('pack a million small files');
  const times = [17, 250, 500, 750, 999].map((n) => {
    const [ms, text] = JSON.parse(node('--input-type=module', '-e', OPEN_AND_READ, at('large.epfs'), `/${n}/${n}.txt`));
    assert.equal(text, textOf(n, n));
    return ms;
  });
  const ms = median(times);
  console.log(`${'open it and read one file'.padEnd(46)} ${ms.toFixed(1)} ms  (target 20 ms: ${verdict(ms < 20)})`);
  clear('large.epfs');
  for (let folder = 0; folder < 1000; folder++) {
    for (const name of fs.readdirSync(at(`tree/${folder}`))) {
      fs.renameSync(at(`tree/${folder}/${name}`), at(`tree/file-${folder}-${name}`));
    }
  }
  measurePack('pack them from a single folder');
}

try {
  for (const run of process.argv.includes('--large') ? [oneHugeFile, millionFiles] : [againstAsar]) run();
} finally {
  fs.rmSync(scratch, { recursive: true });
}
