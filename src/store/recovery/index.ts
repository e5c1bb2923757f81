/** Which commit a container is at, when its newest may not have reached the disk whole. */

export { checkIsAuthentic, findCommit } from './find-commit.js';
export { type WrittenBlocks, writtenBy } from './written-blocks.js';
