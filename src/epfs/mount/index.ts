export { mount } from './mount.js';
export type { Mount, MountOptions } from './options.js';
