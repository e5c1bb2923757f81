export { type MirrorOptions, type MirrorResult, mirror, mirrorAtOnce } from './mirror.js';
