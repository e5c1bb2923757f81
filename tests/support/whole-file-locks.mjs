// Gives the lock addon the rules that it has on macOS: whole files only, and EINVAL for any range.
// A child process gets them from `node --import` of this file, if WHOLE_FILE_LOCKS is set.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);
const folder = dirname(require.resolve('fs-native-extensions/package'));
const addon = require(join(folder, 'prebuilds', `${process.platform}-${process.arch}`, 'fs-native-extensions.node'));

/** Makes the addon refuse ranges, and returns the function that undoes it. */
export function refuseRanges() {
  const real = { tryLock: addon.tryLock, unlock: addon.unlock };
  for (const [name, call] of Object.entries(real)) {
    addon[name] = (fd, offset, length, ...rest) => {
      if (offset !== 0 || length !== 0) throw Object.assign(new Error('invalid argument'), { code: 'EINVAL' });
      return call(fd, offset, length, ...rest);
    };
  }
  return () => void Object.assign(addon, real);
}

if (process.env.WHOLE_FILE_LOCKS) refuseRanges();
