export { BoundedDevice, Device, FileDevice, MemoryDevice, SubDevice } from './dev/index.js';
export { WhioError } from './errors.js';
