/** Looking after one container: describing, listing, comparing and editing its tree, and saving it from damage. */

export { type DiffOptions, diff, formatPatch, type PatchOptions, patchParts } from './diff.js';
export { create, makeFolders, move, remove } from './edit.js';
export { type ForkOptions, fork } from './fork.js';
export { type Info, info } from './info.js';
export { describe, type Listing, list } from './list.js';
export type { Loss } from './repair.js';
export { type SalvageOptions, type SalvageResult, salvage } from './salvage.js';
