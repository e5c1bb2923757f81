/** Which blocks are in use: handing space out, taking it back, and leaving alone what is in reserve or pinned by readers. */

export { Allocator } from './allocator.js';
export { FileLength } from './file-length.js';
export { Pins } from './pins.js';
export { RecentCommits } from './recent-commits.js';
export { MIN_SIZE, mapBlocks, type Purpose, reserveFor, type Shape } from './reserve.js';
