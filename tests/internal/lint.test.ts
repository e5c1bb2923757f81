import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const IN_BROWSER = 'this is in whio/browser, which lacks';

/** Each file's text, and what the linter must say of it, if anything. */
const FILES = {
  'store/tree/down.ts': ["import { page } from '../format/page.js';"],
  'store/format/up.ts': ["import { tree } from '../tree/down.js';", 'store/tree/down.ts is on a later floor'],
  'internal/type.ts': ["import type { IOBuf } from '../iobuf/index.js';", 'iobuf/index.ts is on a later floor'],
  'dev/late.ts': ["const store = lazy(() => require('../store/index.js'));", 'store/index.ts is on a later floor'],
  'store/new/folder.ts': ['', 'it is on no floor'],
  'sim/a.ts': ["import './b.js';"],
  'sim/b.ts': ["export * from './a.js';", 'a circle of imports: sim/a.ts > sim/b.ts > sim/a.ts'],
  'lang/compiler/a.ts': ["import './b.js';"],
  'lang/compiler/b.ts': ["import './a.js';"],
  'dev/fs.ts': ["import fs from 'node:fs';", 'take node:fs from internal/runtime.ts'],
  'dev/global.ts': ['setTimeout(work, 1);', 'setTimeout can be replaced'],
  'dev/imported.ts': ["import { setTimeout } from '../internal/runtime.js'; setTimeout(work, 1);"],
  'dev/clock.ts': ['const start = Date.now();', 'Date.now can be replaced'],
  'dev/realm.ts': ['const is = value instanceof Error;', 'jest has another Error'],
  'dev/beside.ts': ["read(new URL('./data.json', import.meta.url));", 'import.meta is only for the URL of a worker'],
  'dev/eager.ts': ["const glob = require('picomatch');", 'write lazy('],
  'dev/own-worker.ts': ["import fs from 'node:fs'; setTimeout(work, 1);"],
  'browser/index.ts': ["export { a, b, c, d, e } from '../stream/index.js';"],
  'browser/platform/index.ts': ['export const random = 1;'],
  'browser/platform/builtins.ts': ["const BUILTINS = { 'node:zlib': { crc32 } };"],
  'browser/platform/process.ts': ['export const process = { pid: 0 };'],
  'stream/index.ts': [['a', 'b', 'c', 'd', 'e', 'f'].map((name) => `export { ${name} } from './${name}.js';`).join('')],
  'stream/a.ts': ["import { random } from '../internal/runtime.js'; builtin('node:zlib').crc32(process.pid);"],
  'stream/b.ts': ["import { isHostFs } from '../internal/runtime.js';", `${IN_BROWSER} isHostFs`],
  'stream/c.ts': ["const { crc32, gzip } = builtin('node:zlib');", `${IN_BROWSER} gzip of node:zlib`],
  'stream/d.ts': ["builtin('node:net');", `${IN_BROWSER} node:net`],
  'stream/e.ts': ['process.kill(1);', `${IN_BROWSER} process.kill`],
  'stream/f.ts': ["builtin('node:net');"],
};

test('the linter fails on each wrong import and each use of what can be replaced or a browser lacks, and on nothing else', () => {
  const folder = scratchFolder();
  for (const [path, [text]] of Object.entries(FILES)) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    fs.writeFileSync(join(folder, path), text);
  }
  const { status, stderr } = spawnSync(process.execPath, [join(projectRoot, 'scripts/lint.mjs'), folder]);
  const wrong = Object.keys(FILES).filter((path) => FILES[path][1]);
  expect(`${stderr}`.trimEnd().split('\n').sort()).toEqual(
    wrong.sort().map((path) => expect.stringContaining(`${path}:1: ${FILES[path][1]}`)),
  );
  expect(status).toBe(1);
});
