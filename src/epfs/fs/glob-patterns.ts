import type * as minimatch from 'minimatch';
import { lazy } from '../../internal/lazy.js';

/** Any number of folders: `**`. */
export const ANY_DEPTH = Symbol('**');

/** What stands between two slashes of a pattern: a name, a test of names, or `**`. */
export type Segment = string | RegExp | typeof ANY_DEPTH;

const library = lazy<typeof minimatch>(() => require('minimatch'));

/** Compiles a pattern with the library and the settings that Node uses on Linux. */
export function compileGlob(pattern: string, extra?: minimatch.MinimatchOptions): minimatch.Minimatch {
  return new (library().Minimatch)(pattern, {
    platform: 'linux',
    nonegate: true,
    nocomment: true,
    windowsPathsNoEscape: true,
    optimizationLevel: 2,
    ...extra,
  });
}

/** The segments of each of the alternatives that a pattern's braces give. */
export function segmentsOf(pattern: string): Segment[][] {
  return compileGlob(pattern).set.map((parts) => parts.map((part) => (typeof part === 'symbol' ? ANY_DEPTH : part)));
}
