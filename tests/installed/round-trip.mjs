// Installs the last commit outside the checkout, from a tarball and from a git URL, and has each copy carry the
// checkout's node_modules through a container. It needs the npm registry, so it is `npm run test:installed`.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const modules = join(checkout, 'node_modules');
const scratch = fs.mkdtempSync(join(tmpdir(), 'whio-installed-'));
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });

const USE = `
  const volume = Volume.open('modules.epfs', { readOnly: true });
  console.log(JSON.parse(volume.fs.readFileSync('/commander/package.json', 'utf8')).name, typeof pack);
  volume.close();`;

/** Each entry's path, type, mode, link text and time in microseconds, and the names that share a file, by `find`. */
function listing(folder) {
  const firstNames = new Map();
  const lines = run(folder, 'find', '.', '-printf', '%p\t%y %m %l %T@\t%i\n').trimEnd().split('\n').sort();
  return lines.map((line) => {
    const [path, facts, inode] = line.split('\t');
    if (!firstNames.has(inode)) firstNames.set(inode, path);
    return `${path} ${facts.replace(/(\.\d{6})\d*$/, '$1')} ${firstNames.get(inode)}`;
  });
}

function makeTarball() {
  const clone = join(scratch, 'clone');
  run(scratch, 'git', 'clone', '--quiet', checkout, clone);
  fs.symlinkSync(modules, join(clone, 'node_modules'));
  return join(clone, run(clone, 'npm', 'pack', '--silent').trim().split('\n').at(-1));
}

function tryInstalled(name, specifier) {
  const project = fs.mkdtempSync(join(scratch, 'project-'));
  fs.writeFileSync(join(project, 'package.json'), '{}');
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', specifier);
  const epfs = (...args) => run(project, join(project, 'node_modules/.bin/epfs'), ...args);
  for (const flags of [[], ['--compress']]) {
    const copy = join(project, `copy${flags}`);
    epfs('pack', '--force', ...flags, modules, 'modules.epfs');
    assert.equal(epfs('check', 'modules.epfs'), 'ok\n');
    epfs('unpack', 'modules.epfs', copy);
    run(project, 'diff', '-r', '--no-dereference', modules, copy);
    assert.deepEqual(listing(copy), listing(modules));
  }
  fs.writeFileSync(join(project, 'use.mjs'), `import { pack, Volume } from 'whio';${USE}`);
  fs.writeFileSync(join(project, 'use.cjs'), `const { pack, Volume } = require('whio/epfs');${USE}`);
  for (const script of ['use.mjs', 'use.cjs'])
    assert.equal(run(project, process.execPath, script), 'commander function\n');
  fs.copyFileSync(join(project, 'use.mjs'), join(project, 'use.mts'));
  const types = ['--types', 'node', '--typeRoots', join(modules, '@types')];
  run(project, join(modules, '.bin/tsc'), '--strict', '--noEmit', '--module', 'nodenext', ...types, 'use.mts');
  console.log(`${name}: ${listing(modules).length} entries came back the same; import, require and the types work`);
}

try {
  tryInstalled('tarball', makeTarball());
  tryInstalled('git URL', `git+${pathToFileURL(checkout)}`);
} finally {
  fs.rmSync(scratch, { recursive: true });
}
