/** The copy-on-write B+tree, its cursors, and the cache of its pages. */

export { type Bound, Cursor } from './cursor.js';
export { PageCache } from './page-cache.js';
export { Tree } from './tree.js';
export { type Guide, type PageSpan, type Visit, walk } from './walk.js';
