/** Which blocks are in use: handing space out, taking it back, and holding some in reserve. */

export { Allocator } from './allocator.js';
export { heldInFile, MIN_SIZE, mapBlocks, type Purpose, reserveFor, type Shape } from './reserve.js';
