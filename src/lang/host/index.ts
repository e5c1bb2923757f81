// What scripts reach outside themselves: files, child processes, and the things that they must close.

export { Files, failingWith, type ScriptFileSystem } from './files.js';
export { environmentValue, type Host } from './host.js';
export { load, requireModule } from './lazy.js';
export type { ProcessWorker } from './processes.js';
export { checkWhole } from './quoting.js';
export { type Resource, Resources, refresher, type Storage, settler } from './resources.js';
export { copyTree, removeTree } from './trees.js';
