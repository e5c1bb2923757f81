// The APIs, such as `whcl.fs` and `whcl.json`. Each is made when a script first names it.

export { APIS, installApis } from './catalog.js';
export { deviceHandle } from './dev.js';
export { containerHandle } from './epfs.js';
export { filesBehind } from './fs.js';
export { Handle } from './handles.js';
export { ringHandle } from './iobuf.js';
export { loadExtension } from './modules.js';
export { storeHandle } from './store.js';
