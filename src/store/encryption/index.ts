/** The seal of an encrypted container, and its keys. Only such a container loads this folder. */

export { Cipher } from './cipher.js';
export { type UserSecret, unwrapKey } from './wrapping.js';
