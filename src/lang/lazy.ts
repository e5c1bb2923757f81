// Modules that most scripts never need, loaded on first use. The shell is built into one file that lies as deep as
// this one, so these paths hold there too. That file has its own copy of the runtime: none of these may import it.

interface Modules {
  '../../package.json': { version: string };
  '../dev/index.js': typeof import('../dev/index.js');
  '../stream/index.js': typeof import('../stream/index.js');
  '../iobuf/index.js': typeof import('../iobuf/index.js');
  '../store/index.js': typeof import('../store/index.js');
  '../epfs/index.js': typeof import('../epfs/index.js');
  '../epfs/volume-handle.js': typeof import('../epfs/volume-handle.js');
  '../lang/host/devices.js': typeof import('./host/devices.js');
  '../lang/host/processes.js': typeof import('./host/processes.js');
}

const loaded: Partial<Modules> = {};

/** Loads a JavaScript module synchronously, be it CommonJS or ES. */
export function requireModule(path: string): unknown {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)(path);
}

/**
 * One of whio's own modules.
 * @internal
 */
export function load<Path extends keyof Modules>(path: Path): Modules[Path] {
  loaded[path] ??= requireModule(path) as Modules[Path];
  return loaded[path] as Modules[Path];
}
