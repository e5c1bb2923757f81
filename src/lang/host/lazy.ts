// Modules that most scripts never need, loaded on first use. The shell is built into one file with its own copy of the
// runtime, so none of these may import that.

interface Modules {
  package: { version: string };
  dev: typeof import('../../dev/index.js');
  stream: typeof import('../../stream/index.js');
  iobuf: typeof import('../../iobuf/index.js');
  store: typeof import('../../store/index.js');
  epfs: typeof import('../../epfs/index.js');
  volumeHandle: typeof import('../../epfs/volume-handle.js');
  devices: typeof import('./devices.js');
  processes: typeof import('./processes.js');
}

const PATHS: Record<keyof Modules, string> = {
  package: '../../../package.json',
  dev: '../../dev/index.js',
  stream: '../../stream/index.js',
  iobuf: '../../iobuf/index.js',
  store: '../../store/index.js',
  epfs: '../../epfs/index.js',
  volumeHandle: '../../epfs/volume-handle.js',
  devices: './devices.js',
  processes: './processes.js',
};

const loaded: Partial<Modules> = {};

/** Loads a JavaScript module synchronously, be it CommonJS or ES. */
export function requireModule(path: string): unknown {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)(path);
}

/** One of whio's own modules. */
export function load<Name extends keyof Modules>(name: Name): Modules[Name] {
  loaded[name] ??= requireModule(PATHS[name]) as Modules[Name];
  return loaded[name] as Modules[Name];
}
