// The options that only some of the calls on whole trees take, and what to tell a program that gives them to another.
import type { Misplaced } from '../../internal/options.js';

const NO_FILTER = 'only pack, unpack, mirror, diff, apply, importArchive and exportArchive take include and exclude';
const OVERWRITES = 'files that exist are always replaced';

/** The names in `Secret`. */
export const SECRET = ['password', 'encryptionKey'] as const;
/** The names in `TransferOptions`. */
export const TRANSFER = ['onProgress', 'signal', 'onWarning', 'onEntry'] as const;
/** The names in `SourceOptions`. */
export const SOURCE = ['snapshot', 'base', 'headers', ...SECRET] as const;
/** The names in `FilterOptions`. */
export const FILTER = ['include', 'exclude'] as const;
/** The names in `ExtraOptions`. */
export const EXTRAS = ['xattrs', 'specials'] as const;
/** The names in `PackOptions`. */
export const PACK = [
  ...TRANSFER,
  ...FILTER,
  ...EXTRAS,
  'force',
  'compress',
  'label',
  'sourceDateEpoch',
  ...SECRET,
] as const;

/** For a call that always does its work. */
export const WITHOUT_DRY_RUN: Misplaced = { dryRun: 'only mirror, unpack and apply have a dry run' };
/** For a call that takes the whole tree. */
export const WITHOUT_FILTER: Misplaced = {
  include: NO_FILTER,
  exclude: NO_FILTER,
  filter: NO_FILTER,
  ignore: NO_FILTER,
};
/** For a call that cannot spare what exists. */
export const WITHOUT_SPARING: Misplaced = {
  'overwrite: false': OVERWRITES,
  errorOnExist: OVERWRITES,
  keep: OVERWRITES,
};
/** For a call that cannot limit the container which it makes. */
export const WITHOUT_LIMIT: Misplaced = { maxSize: 'give it when opening the container' };
/** For a call that takes symlinks as they are. */
export const WITHOUT_FOLLOWING: Misplaced = { dereference: 'symlinks stay symlinks' };
