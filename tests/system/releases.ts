import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../support/scratch.js';

/** Builds a release from its commit. `load` takes the name of a module, and `remove` deletes the build. */
export function buildRelease(commit) {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: projectRoot }).status !== 0) {
    throw new Error(`this checkout lacks commit ${commit}: clone the whole history, or run git fetch --unshallow`);
  }
  const folder = fs.mkdtempSync(join(tmpdir(), 'whio-'));
  execFileSync('git', ['archive', '-o', join(folder, 'code.tar'), commit], { cwd: projectRoot });
  execFileSync('tar', ['-xf', 'code.tar'], { cwd: folder });
  fs.symlinkSync(join(projectRoot, 'node_modules'), join(folder, 'node_modules'));
  // Its types were checked with the packages of its own time.
  if (commit === 'ecd0e0f') execFileSync(join(folder, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd: folder });
  else execFileSync(process.execPath, ['scripts/build.mjs', '--no-types'], { cwd: folder });
  return {
    load: (name) => createRequire(import.meta.url)(join(folder, 'dist', name, 'index.js')),
    remove: () => fs.rmSync(folder, { recursive: true }),
  };
}
