import type { Options } from './arguments.js';
import type { Member } from './callbacks.js';
import type { Done } from './steps.js';

// Node documents that `fs.fsync` carries out the option `flush`, and tests of durability spy on it. Any descriptor
// commits the whole volume, so the root's stands in for a file that was given by its path.

type Descriptors = Pick<typeof import('node:fs'), 'open' | 'openSync' | 'fsync' | 'fsyncSync' | 'close' | 'closeSync'>;

function wantsFlush(options: unknown): boolean {
  return (options as Options | undefined)?.flush === true;
}

/** `writeFileSync` or `appendFileSync`, made to flush through `fs.fsyncSync`. */
export function flushingSync(fs: Descriptors, write: Member): Member {
  return (file, data, options) => {
    if (!wantsFlush(options)) return write(file, data, options);
    write(file, data, { __proto__: options, flush: false });
    const fd = typeof file === 'number' ? file : fs.openSync('/', 'r');
    try {
      return fs.fsyncSync(fd);
    } finally {
      if (fd !== file) fs.closeSync(fd);
    }
  };
}

/** `writeFile` or `appendFile`, made to flush through `fs.fsync`. */
export function flushing(fs: Descriptors, write: Member): Member {
  return (...values) => {
    const [file, data, options, callback] = values;
    if (!wantsFlush(options) || typeof callback !== 'function') return write(...values);
    const flush: Done = (writeError) => {
      if (writeError) return callback(writeError);
      if (typeof file === 'number') return fs.fsync(file, callback as Done);
      fs.open('/', 'r', (openError, root) => {
        if (openError) callback(openError);
        else fs.fsync(root, (syncError) => fs.close(root, () => callback(syncError)));
      });
    };
    return write(file, data, { __proto__: options, flush: false }, flush);
  };
}
