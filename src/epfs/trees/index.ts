/**
 * Reading and writing a tree of files wherever it lies: on the host, in a volume, a stream or an archive. `tree.ts` has the one
 * pair of interfaces: `walk` turns any `Tree` into items, from which any `Writer` builds a copy.
 */

export { openRemote } from '../remote.js';
export { isWebUrl, locateBase, withBaseIfFork } from '../urls.js';
export { ASPECTS, type Aspect, type Change, Comparison, compare, type Pair, toChange } from './compare.js';
export { compareTables, sameValue } from './compare-tables.js';
export { admitting, describeType, type ExtraOptions, sameXattrs, warnOfTables } from './extras.js';
export { compileFilter, type Filter, type FilterOptions, warnIfNothingIncluded } from './filter.js';
export { commitPending, type Frozen, freeze, inTurn, isInTransaction, openFrozen } from './frozen.js';
export { tryChown } from './host-attributes.js';
export { hostCalls } from './host-extras.js';
export { containerAround, fileBehind, hostFileOf, type Identity, sameFile, wholeFileOf } from './host-identity.js';
export { sortedNames } from './host-names.js';
export { HostTree, type HostTreeOptions } from './host-tree.js';
export { HostWriter, type HostWriterOptions, obstacleOnHost } from './host-writer.js';
export { MOUNT_TYPE, type Mounted, readMountTable } from './mount-table.js';
export {
  type ByteString,
  decodeLosslessly,
  encodeLosslessly,
  type Path,
  printable,
  quote,
  toByteString,
  toBytes,
  toHostPath,
  toPath,
} from './names.js';
export { OwnMounts, omitContainer, omitContainers } from './own-mounts.js';
export { sameContents } from './same-contents.js';
export { refuseIdleSecret, secretForCopy, secretIn } from './secrets.js';
export { type Reach, reachAt, reachOf, removals, selected, topReach } from './selection.js';
export { isArchive } from './signatures.js';
export { type OpenSource, openSource, type Source, type SourceOptions } from './source.js';
export { StreamTree, StreamWriter } from './streams.js';
export { type Counts, count, Tally } from './tally.js';
export { Task, type TransferOptions } from './task.js';
export {
  type Entry,
  type EntryType,
  type FileType,
  type Item,
  isSpecialType,
  PIECE_SIZE,
  type Piece,
  type Tree,
  TYPE_BITS,
  type Writer,
} from './tree.js';
export { destinationsOf, find, isFolder, lastName, parentOf, resolve } from './volume-paths.js';
export { joined, typeName, VolumeTree } from './volume-tree.js';
export { type Destination, removeTree, VolumeWriter } from './volume-writer.js';
export { descendants, type WalkOptions, walk } from './walk.js';
