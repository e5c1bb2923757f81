import { errorCode } from '../errors.js';
import { hostFs } from '../internal/runtime.js';
import type { StoreOptions } from '../store/index.js';
import { openRemote } from './remote.js';

/** Where the base of a fork is. */
type Base = StoreOptions['base'];

/** Whether `source` names a file on a web server, or a place that is pushed to: in a bucket, or in a folder. */
export function isWebUrl(source: unknown): source is string | URL {
  if (source instanceof URL && source.protocol === 'file:') {
    // As an object it may also name a container, or any other folder.
    return ['HEAD', 'packs'].every((name) => hostFs.existsSync(new URL(`${source.pathname}/${name}`, source)));
  }
  return (typeof source === 'string' || source instanceof URL) && /^(https?|s3|file):\/\//i.test(String(source));
}

/** A base as the store takes it, which knows no URLs of servers. The device holds only memory, and needs no closing. */
export function locateBase(base: Base, headers?: Record<string, string>): Base {
  if (!isWebUrl(base)) return base;
  return openRemote(base, /^http/i.test(String(base)) ? headers : undefined);
}

/** `options`, with a base that the store takes. */
export function withLocatedBase<Options extends { base?: Base }>(options: Options): Options {
  return isWebUrl(options?.base) ? { ...options, base: locateBase(options.base) } : options;
}

/** For a tool that may open several containers, of which only some are forks: the others refuse a base with `EINVAL`. */
export function withBaseIfFork<Opened>(base: Base, open: (base: Base) => Opened): Opened {
  try {
    return open(base);
  } catch (error) {
    if (base === undefined || errorCode(error) !== 'EINVAL') throw error;
    return open(undefined);
  }
}
