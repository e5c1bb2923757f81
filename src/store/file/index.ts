/** The host's file and its locks, and the order of writes and syncs that makes a commit survive a crash. */

export { hasNoHeaders, isBlank, readHeader } from './headers.js';
export { NewFile, openLocked, quotePath, syncFolder } from './host-file.js';
export { lockDevice } from './lock.js';
export { OrderedDevice } from './ordered-device.js';
