/** Moving trees into, out of and between containers: each call joins a reader from `trees` to a writer. */

export { type ExportOptions, exportArchive, formatNamed, type ImportOptions, importArchive } from './archives.js';
export { type CopyOptions, copy, type Place, type VolumePath } from './copy.js';
export { type MirrorOptions, type MirrorResult, mirror, mirrorAtOnce } from './mirror/mirror.js';
export { contentsOf, Patch } from './mirror/patch.js';
export type { PackOptions } from './new-container.js';
export { pack } from './pack.js';
export { type UnpackOptions, unpack } from './unpack.js';
