/** A commit as plain blocks, for keeping copies of it elsewhere. Nothing loads this folder but those who do that. */

export { BLOCK, type Header, MAX_BLOCKS } from '../../format/index.js';
export { type BlockRange, rangesOf } from './block-set.js';
export { decodeHeader, descendsFrom, portableHeader } from './copied-header.js';
export { type CopiedCommit, liveRanges } from './map-blocks.js';
export { type Batch, newBlocks } from './new-blocks.js';
export type { StoredCommit } from './page-reader.js';
export { topBlocks } from './top-blocks.js';
