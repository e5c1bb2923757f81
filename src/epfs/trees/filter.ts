import type picomatch from 'picomatch';
import { describeValue } from '../../internal/arguments.js';
import { lazy } from '../../internal/lazy.js';
import { toText } from './names.js';
import type { TransferOptions } from './task.js';
import type { Entry } from './tree.js';

// Not minimatch, which `fs.glob` uses to match as Node does: there `[id].js` would not match a file of that name.
// Loading it takes as long as packing a few hundred files.
const loadPicomatch = lazy<typeof picomatch>(() => require('picomatch'));

/**
 * Globs with `*`, `**`, `?`, `[a-z]` and `{a,b}`. One without a slash matches a name at any depth, one with a slash a
 * path from the top, and one that ends in a slash only folders. A folder that matches stands for all that is in it.
 */
export interface FilterOptions {
  /** Take only what matches one of these, and the folders that lead to it. */
  include?: readonly string[];
  /** Leave out what matches one of these, even if it is included. */
  exclude?: readonly string[];
}

/** Whether an entry below the root matches. */
export type Matcher = (entry: Pick<Entry, 'type' | 'path' | 'name'>) => boolean;

/** The compiled form of {@link FilterOptions}. */
export interface Filter {
  include?: Matcher;
  exclude?: Matcher;
}

const MAX_GLOB_LENGTH = 4096;

/** Compiles the globs, and refuses bad ones. */
export function compileFilter(options: FilterOptions): Filter {
  return { include: compileAll(options.include, 'include'), exclude: compileAll(options.exclude, 'exclude') };
}

/** An `include` that takes nothing is most likely a mistake, and would otherwise look like success. */
export function warnIfNothingIncluded(
  { files, folders, symlinks, specials = 0 }: { files: number; folders: number; symlinks: number; specials?: number },
  { include = [], onWarning }: FilterOptions & TransferOptions,
): void {
  if (include.length > 0 && files + folders + symlinks + specials === 0) {
    onWarning?.(`nothing was included by ${include.map(describeValue).join(', ')}`);
  }
}

function compileAll(globs: readonly string[] | undefined, option: string): Matcher | undefined {
  if (globs === undefined) return undefined;
  if (!Array.isArray(globs)) throw new TypeError(`${option} must be an array of globs, not ${describeValue(globs)}`);
  if (globs.length === 0) return undefined;
  const matchers = globs.map((glob) => compile(glob, option));
  return (entry) => matchers.some((matches) => matches(entry));
}

function compile(glob: string, option: string): Matcher {
  const pattern = typeof glob === 'string' ? glob.replace(/^\.?\/|\/$/g, '') : '';
  if (pattern === '' || pattern.length > MAX_GLOB_LENGTH) {
    throw new TypeError(`${option} takes globs of 1 to ${MAX_GLOB_LENGTH} characters, not ${describeValue(glob)}`);
  }
  const { makeRe } = loadPicomatch();
  // Parentheses and bars are common in names, and would be taken for groups. The flag lets `**` cross a newline.
  const literal = pattern.replace(/\\.|[()|]/gs, (found) => (found.length === 1 ? `\\${found}` : found));
  const expression = makeRe(literal, { dot: true, nonegate: true, noextglob: true, posix: true, flags: 's' });
  const foldersOnly = glob.endsWith('/');
  const anchored = glob.slice(0, -1).includes('/');
  return (entry) =>
    (!foldersOnly || entry.type === 'directory') &&
    expression.test(toText(anchored ? entry.path.slice(1) : entry.name));
}
