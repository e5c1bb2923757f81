// What scripts reach outside themselves: files, child processes, and the things that they must close.

export { Files, failingWith, type ScriptFileSystem } from './files.js';
export { environmentValue, type Host } from './host.js';
export { load, requireModule } from './lazy.js';
export type { ProcessWorker } from './processes.js';
export { type Resource, Resources, type Storage, settler } from './resources.js';
