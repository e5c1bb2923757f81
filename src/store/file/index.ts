/** The host's file: opening, making and replacing it, its locks, and reading its headers beside a writer. */

export { readAgain, readAround } from './bad-blocks.js';
export { checkCanBeWritten, hasNoHeaders, isBlank, pinNewest, readHeader, shortRead } from './headers.js';
export { type LockedFile, openLocked, reserveAlone } from './host-file.js';
export { flushableFolder, followLinks, pathOf, quotePath, stillNames, syncFolder } from './host-names.js';
export { ContainerLocks, type LockRole } from './locks/container-locks.js';
export { offerWriteLock, WriteLockWait, waitForWriteLock } from './locks/waiting.js';
export { NewFile } from './new-file.js';
export { isWritableFile, type Permissions, permissionsOf } from './permissions.js';
