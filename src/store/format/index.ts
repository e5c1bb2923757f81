/** The bytes of a container: its header, pages, cells and map nodes, and their checksums. It opens and writes nothing. */

export {
  BLOB_HEAD_BYTES,
  type BlobHead,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  MAX_EXTENT_BYTES,
  MAX_EXTENT_RECORD_BYTES,
  pieceBlob,
  pieceKey,
  pieceOffset,
  TableId,
  writeBlobHead,
} from './cell.js';
export { crc32 } from './checksum.js';
export type { DamageReporter } from './damage.js';
export { Feature } from './features.js';
export {
  type ContainerKind,
  cutShort,
  encodeHeader,
  FORMAT_VERSION,
  firstHeader,
  HEAD_BYTES,
  type Header,
  isSameCommit,
  isSound,
  isTornFirstHeader,
  newerFormat,
  Role,
  roleOf,
  SECTOR,
  withRole,
} from './header.js';
export { Key, MAX_KEY_BYTES, MAX_TREE_KEY_BYTES } from './key.js';
export {
  alignUp,
  BLOCK,
  blocksFor,
  EXTENT_HEAD_BYTES,
  FIRST_BLOCK,
  get16,
  get24,
  get48,
  getRoot,
  isPlausible,
  isSamePointer,
  MAX_BLOCKS,
  POINTER_BYTES,
  type Pointer,
  roundDown,
  set16,
  set24,
  set32,
  set48,
  setPointer,
} from './layout.js';
export { type Epoch, extendLineage, findRevision, holdsCommit, newEpochId, revisionOf } from './lineage.js';
export { EMPTY_MAP, FANOUT, findZeros, LEAF_BLOCKS, MapNode, type MapRoot } from './map-node.js';
export { ENTRY_OVERHEAD, MAX_CELL_BYTES, PAGE_ROOM, Page, separator, TreeId } from './page.js';
export {
  fitIntoHeader,
  hasPastCommit,
  NO_PAST_COMMITS,
  type PastCommit,
  type PastCommits,
  withPastCommit,
  withSpilledCommits,
} from './past-commits.js';
export type { BlockSource } from './seal.js';
export { CHECKSUMS, type Seal } from './seal.js';
export { type ChosenHeader, chooseEarlier, chooseHeader, otherSlot, type Slot } from './slots.js';
