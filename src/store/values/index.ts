/** Values of every size on top of the tree, and the names of the tables. */

export { Catalog, checkName, NO_TABLE, prefixLength, startKey, tableOf } from './catalog.js';
export { Defragmenter } from './defragment.js';
export { ExtentReader } from './extent-reader.js';
export { deflateIfShorter, ExtentWriter, type Packer } from './extent-writer.js';
export { moveExtent, type Repackable, Repacker } from './repack.js';
export { ValueCache } from './value-cache.js';
export type { ValueSpace } from './value-space.js';
export { Values } from './values.js';
