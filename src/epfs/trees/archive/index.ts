/**
 * Tar and zip as trees. An archive is read in its own order, so it gives members, which `itemsOf` and `MemberPlacer`
 * turn into the items that any writer takes. Loaded only by import and export.
 *
 * The formats are read here because the libraries for them misread what real tools write, without a word: names that
 * are not UTF-8, sparse files, an archive that ends between two entries, and a zip's checksums.
 */

export { itemsOf } from './admit.js';
export { type ArchiveFormat, archiveChunks } from './encode.js';
export { MemberPlacer } from './placer.js';
export { ArchiveSource } from './source.js';
