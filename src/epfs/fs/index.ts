export { toPath } from './arguments.js';
export { refusal, syscall } from './errors.js';
export { type FileSystem, NodeFace } from './node-face.js';
export { openInode } from './opening.js';
