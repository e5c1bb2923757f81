/** From a path or a device and the caller's options to a locked container in its last committed state. */

export {
  claim,
  type DraftOptions,
  formatDevice,
  isDevice,
  newState,
  type Opened,
  type OpenSettings,
  openDevice,
  openDraft,
  openPath,
  toPath,
  unpublishedDisk,
} from './open.js';
export { checkOptions, type StoreOptions, storedMaxSize, waitMsOf } from './options.js';
export { PLAIN, protectionFor, rewrap, type Secret, secretOf, userSecretOf } from './secrets.js';
