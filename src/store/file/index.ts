/** The host's file and its locks, and the order of writes and syncs that makes a commit survive a crash. */

export { readAround } from './bad-blocks.js';
export { hasNoHeaders, isBlank, readHeader } from './headers.js';
export { type LockedFile, openLocked } from './host-file.js';
export { followLinks, quotePath, syncFolder } from './host-names.js';
export { lockDevice } from './lock.js';
export { NewFile } from './new-file.js';
export { OrderedDevice } from './ordered-device.js';
export { type Permissions, permissionsOf } from './permissions.js';
