// A real tree, the checkout's node_modules: resolve, stat and read each script as a bundler would.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path/posix';
import { fileURLToPath } from 'node:url';
import { pack, Volume } from '../dist/epfs/index.js';
import { race } from './measure.mjs';

const tree = fileURLToPath(new URL('../node_modules', import.meta.url));
const scripts = fs
  .readdirSync(tree, { recursive: true, withFileTypes: true })
  .filter((entry) => entry.isFile() && entry.name.endsWith('.js'))
  .map((entry) => join(entry.parentPath.slice(tree.length), entry.name.slice(0, -3)));

/** Tries the extensions in order, finds the nearest package.json, and reads both. Returns the bytes read. */
function bundle({ statSync, existsSync, readFileSync }, root) {
  let total = 0;
  for (const script of scripts) {
    const candidates = ['.tsx', '.ts', '.jsx', '.js'].map((extension) => root + script + extension);
    const found = candidates.find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
    let folder = dirname(script);
    while (folder !== '/' && !existsSync(`${root}${folder}/package.json`)) folder = dirname(folder);
    if (folder !== '/') total += readFileSync(`${root}${folder}/package.json`).length;
    total += readFileSync(found).length;
  }
  return total;
}

const expected = bundle(fs, tree);

async function whio(folder, time) {
  await pack(tree, `${folder}/tree.epfs`);
  let volume;
  time('first', () => {
    volume = Volume.open(`${folder}/tree.epfs`, { readOnly: true });
    assert.equal(bundle(volume.fs, ''), expected);
  });
  time('again', () => assert.equal(bundle(volume.fs, ''), expected));
  volume.close();
}

function host(_, time) {
  for (const row of ['first', 'again']) time(row, () => assert.equal(bundle(fs, tree), expected));
}

await race(
  { whio, host },
  {
    first: { name: `Resolve and read ${scripts.length.toLocaleString('en')} scripts` },
    again: { name: 'The same again' },
  },
);
