import { lazy } from '../../internal/lazy.js';
import type { Context } from './context.js';
import type { Steps } from './steps.js';

const search = lazy<typeof import('./glob-search.js')>(() => require('./glob-search.js'));

/** `fs.glob`. */
export function glob(context: Context, patterns: unknown, options?: unknown): Steps<unknown[]> {
  return search().findMatches(context, patterns, options);
}
