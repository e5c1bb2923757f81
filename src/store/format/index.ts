/** The bytes of a container: its header, pages, cells and map nodes, and their checksums. It opens and writes nothing. */

export {
  BLOB_HEAD_BYTES,
  type BlobHead,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  leadIntoBase,
  MAX_EXTENT_BYTES,
  MAX_EXTENT_RECORD_BYTES,
  pieceBlob,
  pieceKey,
  pieceOffset,
  TableId,
  writeBlobHead,
} from './cell.js';
export { crc32 } from './checksum.js';
export { type BlockSource, byteAt, type DamageReporter } from './damage.js';
export { Feature, ReadOnlyFeature } from './features.js';
export {
  authenticatedBytes,
  type ContainerKind,
  cutShort,
  encodeHeader,
  FORMAT_VERSION,
  firstHeader,
  HEAD_BYTES,
  type Header,
  hasNewerFeatures,
  isSameCommit,
  isSound,
  isTornFirstHeader,
  newerFormat,
  Role,
  roleOf,
  SECTOR,
  withRole,
} from './header.js';
export { type BaseLink, MAX_BASE_PATH_BYTES, WRAPPED_KEY_BYTES } from './header-extras.js';
export { Key, MAX_KEY_BYTES, MAX_TREE_KEY_BYTES } from './key.js';
export {
  alignUp,
  BASE_BLOCK,
  BASE_POSITION,
  BLOCK,
  blocksFor,
  EXTENT_HEAD_BYTES,
  FIRST_BLOCK,
  get16,
  get24,
  get32,
  get48,
  getRoot,
  InEncryptedRecord,
  intoFork,
  isPlausible,
  isSamePointer,
  MAX_BLOCKS,
  PAGE_SALT_AT,
  POINTER_BYTES,
  type Pointer,
  roundDown,
  SALT_BYTES,
  set16,
  set24,
  set32,
  set48,
  setPointer,
  TAG_BYTES,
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
export { CHECKSUMS, type Chunks, type Protection, type Seal, type SealedSource } from './seal.js';
export { type ChosenHeader, chooseEarlier, chooseHeader, otherSlot, type Slot } from './slots.js';
