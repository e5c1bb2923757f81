import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe } from 'vitest';
import { testBesideFirstRelease } from '../sharing/first-release.js';
import { withEachLockWay } from '../support/lock-ways.js';
import { projectRoot } from '../support/scratch.js';

const RELEASE = 'ecd0e0f';

describe(`beside the code of ${RELEASE}`, () => {
  let OldVolume: unknown;

  beforeAll(() => {
    if (spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: projectRoot }).status !== 0) {
      throw new Error(`this checkout lacks commit ${RELEASE}: clone the whole history, or run git fetch --unshallow`);
    }
    const folder = fs.mkdtempSync(join(tmpdir(), 'whio-'));
    execFileSync('git', ['archive', '-o', join(folder, 'code.tar'), RELEASE], { cwd: projectRoot });
    execFileSync('tar', ['-xf', 'code.tar'], { cwd: folder });
    fs.symlinkSync(join(projectRoot, 'node_modules'), join(folder, 'node_modules'));
    // Its types were checked with the packages of its own time.
    execFileSync(join(folder, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd: folder });
    OldVolume = createRequire(import.meta.url)(join(folder, 'dist/epfs/index.js')).Volume;
    return () => fs.rmSync(folder, { recursive: true });
  });

  withEachLockWay(({ way }) => testBesideFirstRelease(() => OldVolume, way));
});
