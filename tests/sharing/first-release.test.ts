import { withEachLockWay } from '../support/lock-ways.js';
import { ImitatedVolume, testBesideFirstRelease } from './first-release.js';

// The system tests run these against the real code.
withEachLockWay(({ way }) => testBesideFirstRelease(() => ImitatedVolume, way));
