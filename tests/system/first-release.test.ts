import { beforeAll, describe } from 'vitest';
import { testBesideFirstRelease } from '../sharing/first-release.js';
import { withEachLockWay } from '../support/lock-ways.js';
import { buildRelease } from './releases.js';

const RELEASE = 'ecd0e0f';

describe(`beside the code of ${RELEASE}`, () => {
  let OldVolume: unknown;

  beforeAll(() => {
    const { load, remove } = buildRelease(RELEASE);
    OldVolume = load('epfs').Volume;
    return remove;
  });

  withEachLockWay(({ way }) => testBesideFirstRelease(() => OldVolume, way));
});
