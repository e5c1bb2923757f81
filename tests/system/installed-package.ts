import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from 'vitest';
import { projectRoot } from '../support/scratch.js';

/** Runs a program in `cwd` and returns what it prints. If it fails, so does this, with all of its output. */
export async function run(cwd, command, args, env = {}) {
  const options = { cwd, env: { ...process.env, NO_COLOR: '1', ...env }, maxBuffer: 2 ** 26, timeout: 500_000 };
  try {
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

const REPORT =
  '(...process.argv.slice(-2)).then((results) => console.log(JSON.stringify(results)), (error) => { console.error(error.message); process.exitCode = 1; });\n';

/**
 * A user's CommonJS project, for the tests of one file, with whio installed from its tarball, whio.tgz. It has the
 * trial as trial.mjs and trial.cjs, and main.mjs and main.cjs, which print its results. Returns its folder.
 */
export function installedProject() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'whio-user-')));
  const write = (name, text) => fs.writeFileSync(join(folder, name), text);
  afterAll(() => fs.rmSync(folder, { recursive: true }));
  beforeAll(async () => {
    const packed = await run(projectRoot, 'npm', [
      'pack',
      '--ignore-scripts',
      '--silent',
      '--pack-destination',
      folder,
    ]);
    fs.renameSync(join(folder, packed.trim().split('\n').at(-1)), join(folder, 'whio.tgz'));
    write('package.json', '{ "name": "user" }');
    await run(folder, 'npm', [
      'install',
      '--prefer-offline',
      '--ignore-scripts',
      '--no-audit',
      './whio.tgz',
      'abstract-level@3',
    ]);
    const trial = fs.readFileSync(join(projectRoot, 'tests/loading/trial.mjs'), 'utf8');
    write('trial.mjs', trial);
    write('main.mjs', `import { trial } from './trial.mjs';\ntrial${REPORT}`);
    const required = trial.replace(/^import (.*) from (.*);/gm, 'const $1 = require($2);');
    write('trial.cjs', required.replace('export async function', 'exports.trial = async function'));
    write('main.cjs', `require('./trial.cjs').trial${REPORT}`);
  });
  return folder;
}
