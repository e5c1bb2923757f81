// Modules that most scripts never need, loaded on first use.
import { lazy, manifest } from '../../internal/lazy.js';

const MODULES = {
  package: manifest,
  dev: lazy<typeof import('../../dev/index.js')>(() => require('../../dev/index.js')),
  stream: lazy<typeof import('../../stream/index.js')>(() => require('../../stream/index.js')),
  iobuf: lazy<typeof import('../../iobuf/index.js')>(() => require('../../iobuf/index.js')),
  store: lazy<typeof import('../../store/index.js')>(() => require('../../store/index.js')),
  epfs: lazy<typeof import('../../epfs/index.js')>(() => require('../../epfs/index.js')),
  volumeHandle: lazy<typeof import('../../epfs/volume-handle.js')>(() => require('../../epfs/volume-handle.js')),
  devices: lazy<typeof import('./devices.js')>(() => require('./devices.js')),
  processes: lazy<typeof import('./processes.js')>(() => require('./processes.js')),
  native: lazy<typeof import('../../internal/native.js')>(() => require('../../internal/native.js')),
};

type Modules = typeof MODULES;

/** One of whio's own modules. */
export function load<Name extends keyof Modules>(name: Name): ReturnType<Modules[Name]> {
  return MODULES[name]() as ReturnType<Modules[Name]>;
}

/** Loads a JavaScript module synchronously, be it CommonJS or ES. */
export function requireModule(path: string): unknown {
  return load('native').requireUnbundled(path);
}
