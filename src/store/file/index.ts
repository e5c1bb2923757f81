/** The host's file and its locks, and the order of writes and syncs that makes a commit survive a crash. */

export { readAround } from './bad-blocks.js';
export { checkCanBeWritten, hasNoHeaders, isBlank, pinNewest, readHeader } from './headers.js';
export { type LockedFile, openLocked } from './host-file.js';
export { followLinks, quotePath, syncFolder } from './host-names.js';
export { ContainerLocks, type Role } from './locks/container-locks.js';
export { offerTurn, TurnWait, waitForTurn } from './locks/waiting.js';
export { NewFile } from './new-file.js';
export { OrderedDevice } from './ordered-device.js';
export { type Permissions, permissionsOf } from './permissions.js';
