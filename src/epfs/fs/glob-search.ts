import type { Dirent } from 'node:fs';
import { posix } from '../../internal/runtime.js';
import { type ByteString, FOLDER, namesEntry, SYMLINK, toByteString, toText } from '../core/index.js';
import { wrongType } from './argument-errors.js';
import { toBoolean, toInteger, toOptions, toPath, toStrings } from './arguments.js';
import { inodeOrNothing } from './attribute-calls.js';
import type { Context } from './context.js';
import { ANY_DEPTH, compileGlob, type Segment, segmentsOf } from './glob-patterns.js';
import { entriesAt, newDirent } from './listing.js';
import { absolute } from './realpath.js';
import type { Steps } from './steps.js';

/** Something that a search has come to. */
interface Found {
  /** As results show it: from `cwd`, unless the pattern is absolute. */
  path: ByteString;
  type: number;
  ino: number;
}

/** A folder, and the indexes of the segments that its entries may match. */
interface Visit {
  folder: Found;
  indexes: Set<number>;
  /** The visit of the folder above, by which a loop of symlinks is known. */
  from: Visit | undefined;
}

/** The paths or `Dirent`s that match any of the patterns. */
export function* findMatches(context: Context, patterns: unknown, options?: unknown): Steps<(string | Dirent)[]> {
  const search = new Search(context, options);
  if (typeof patterns !== 'string' && typeof patterns !== 'object')
    throw wrongType('patterns', 'of type string', patterns);
  const texts = typeof patterns === 'string' ? [patterns] : toStrings(patterns, 'patterns');
  for (const segments of texts.flatMap(segmentsOf)) yield* search.run(segments);
  return search.results();
}

/** Walks only where a pattern can match. A symlink is entered if the pattern names it, or with `followSymlinks`. */
class Search {
  readonly #context: Context;
  readonly #cwd: ByteString;
  readonly #withFileTypes: boolean;
  readonly #follows: boolean;
  readonly #maxDepth: number;
  readonly #excludes: ((entry: string | Dirent) => unknown) | undefined;
  readonly #excludedGlobs: { match(path: string): boolean }[] = [];
  readonly #matches = new Map<ByteString, Found>();
  #segments: Segment[] = [];
  #pending: Visit[] = [];

  constructor(context: Context, options: unknown) {
    const { cwd, exclude, followSymlinks, maxDepth, withFileTypes } = toOptions(options);
    this.#context = context;
    this.#cwd = toPath(cwd ?? '.', 'options.cwd');
    this.#withFileTypes = Boolean(withFileTypes);
    this.#follows = toBoolean(followSymlinks ?? false, 'options.followSymlinks');
    this.#maxDepth = (maxDepth ?? Infinity) === Infinity ? Infinity : toInteger(maxDepth, 'options.maxDepth', 0);
    if (typeof exclude === 'function') {
      this.#excludes = exclude as (entry: string | Dirent) => unknown;
    } else if (Array.isArray(exclude)) {
      const globs = toStrings(exclude, 'options.exclude');
      this.#excludedGlobs = globs.map((text) => compileGlob(toText(this.#absolute(toByteString(text)))));
    } else if (exclude !== undefined && exclude !== null) {
      throw wrongType('options.exclude', 'of type function or string[]', exclude);
    }
  }

  results(): (string | Dirent)[] {
    return Array.from(this.#matches.values(), (found) => this.#show(found));
  }

  *run(segments: Segment[]): Steps {
    this.#segments = segments;
    const [first] = segments;
    // Node finds nothing for these.
    if (segments.length === 1 && (first === '.' || first === '..')) return;
    const isAbsolute = first === '' && segments.length > 1;
    const start = this.#look((isAbsolute ? '/' : '.') as ByteString);
    if (!start || this.#isExcludedByGlob(start.path)) return;
    if (first === ANY_DEPTH && segments.length === 1) this.#match(start);
    this.#pending = [{ folder: start, indexes: new Set([isAbsolute ? 1 : 0]), from: undefined }];
    // Only these patterns can come to one segment at one path in several ways.
    const mayRepeat = segments.includes('..') || segments.indexOf(ANY_DEPTH) !== segments.lastIndexOf(ANY_DEPTH);
    const seen = new Set<string>();
    for (let visit = this.#pending.pop(); visit; visit = this.#pending.pop()) {
      for (const index of mayRepeat ? visit.indexes : []) {
        const key = `${index}/${visit.folder.path}`;
        if (seen.has(key)) visit.indexes.delete(index);
        seen.add(key);
      }
      yield* this.#search(visit);
    }
  }

  *#search(visit: Visit): Steps {
    const { folder, indexes } = visit;
    const segments = this.#segments;
    if (folder.type === SYMLINK) visit.folder = { ...folder, ...this.#look(folder.path, true) };
    const isFolder = visit.folder.type === FOLDER;
    if (!isFolder && (folder.type !== SYMLINK || this.#follows)) return;
    const tested: number[] = [];
    // A set's iteration includes what is added on the way.
    for (const index of indexes) {
      const segment = segments[index];
      if (typeof segment === 'string') this.#takeName(visit, folder, index, segment);
      else tested.push(index);
      if (segment === ANY_DEPTH && this.#isStep(segments[index + 1])) indexes.add(index + 1);
    }
    if (!isFolder || tested.length === 0 || !this.#mayList(visit)) return;
    for (const { name, type, ino } of entriesAt(this.#context, this.#absolute(folder.path), 'scandir')) {
      const path = posix.join(folder.path, toByteString(name)) as ByteString;
      this.#takeEntry(visit, tested, { path, type, ino }, name.toString());
      yield;
    }
  }

  /** Whether a segment after `**` needs no entry to match: the end of a pattern that ends in a slash. */
  #isStep(segment: Segment | undefined): boolean {
    return segment === '' || segment === ANY_DEPTH;
  }

  /** A segment without wildcards is looked up, and so may also be `.`, `..` or a symlink. */
  #takeName(visit: Visit, folder: Found, index: number, name: string): void {
    const found = name === '' ? folder : this.#look(posix.join(folder.path, toByteString(name)) as ByteString);
    if (!found) return;
    if (index === this.#segments.length - 1) this.#match(found);
    else this.#enter(namesEntry(name as ByteString) ? visit : undefined, found, new Set([index + 1]));
  }

  #takeEntry(visit: Visit, indexes: number[], entry: Found, name: string): void {
    const segments = this.#segments;
    const isFolder = (entry.type === SYMLINK && this.#follows ? this.#look(entry.path, true) : entry)?.type === FOLDER;
    const next = new Set<number>();
    const accept = (index: number): void => {
      if (index === segments.length - 1) this.#match(entry);
      else if (isFolder) next.add(index + 1);
    };
    for (const index of indexes) {
      if (segments[index] !== ANY_DEPTH) {
        if (fits(segments[index], name)) accept(index);
        continue;
      }
      const fitsNext = fits(segments[index + 1], name);
      if (name.startsWith('.') && !fitsNext) continue;
      if (this.#excludes?.(this.#withFileTypes ? this.#show(entry) : name)) continue;
      if (isFolder) next.add(index);
      else if (index === segments.length - 1) this.#match(entry);
      if (fitsNext) accept(index + 1);
      // As in Node, the entries of such a folder get to match even if `exclude` keeps `**` from them.
      if (fitsNext && isFolder && typeof segments[index + 1] === 'object') next.add(index + 1);
      if (isFolder && segments[index + 1] === '..') this.#climb(visit, entry, index + 1);
    }
    if (next.size > 0) this.#enter(visit, entry, next);
  }

  /** Takes the `..` that follows `**`, both from an entry and from its folder. */
  #climb(visit: Visit, entry: Found, index: number): void {
    for (const folder of [entry, visit.folder]) this.#takeName(visit, folder, index, '..');
  }

  #enter(from: Visit | undefined, folder: Found, indexes: Set<number>): void {
    const { path, type } = folder;
    if (this.#isExcludedByGlob(path) || (type === FOLDER && this.#isExcludedByGlob(path, '/'))) return;
    if (this.#excludes?.(this.#show(folder))) return;
    const last = this.#segments.length - 1;
    if (indexes.has(last) && this.#segments[last] === ANY_DEPTH) this.#match(folder);
    this.#pending.push({ folder, indexes, from });
  }

  #match(found: Found): void {
    if (this.#depthOf(found.path) <= this.#maxDepth && !this.#isExcludedByGlob(found.path)) {
      this.#matches.set(found.path, found);
    }
  }

  #mayList({ folder, from }: Visit): boolean {
    if (this.#follows) {
      for (let above = from; above; above = above.from) {
        if (above.folder.ino === folder.ino) return false;
      }
    }
    if (this.#depthOf(folder.path) < this.#maxDepth) return true;
    // An absolute pattern may have to come down to `cwd` first.
    const way = posix.relative(this.#absolute(folder.path), this.#absolute('.'));
    return folder.path.startsWith('/') && way !== '' && way.split('/')[0] !== '..';
  }

  #depthOf(path: ByteString): number {
    if (this.#maxDepth === Infinity) return 0;
    const way = posix.relative(this.#absolute('.'), this.#absolute(path));
    return way === '' ? 0 : way.split('/').length;
  }

  #isExcludedByGlob(path: ByteString, ending = ''): boolean {
    return this.#excludedGlobs.some((excluded) => excluded.match(toText(this.#absolute(path)) + ending));
  }

  #look(path: ByteString, follow = false): Found | undefined {
    const inode = inodeOrNothing(this.#context, this.#absolute(path), follow);
    return inode && { path, type: inode.type, ino: inode.ino };
  }

  #absolute(path: string): ByteString {
    return absolute(this.#context, this.#cwd, path);
  }

  #show({ path, type }: Found): string | Dirent {
    if (!this.#withFileTypes) return toText(path);
    const whole = toText(this.#absolute(path));
    return newDirent(posix.basename(whole), type, posix.dirname(whole));
  }
}

function fits(segment: Segment | undefined, name: string): boolean {
  return typeof segment === 'object' ? segment.test(name) : segment === name;
}
