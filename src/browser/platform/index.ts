// The platform of a browser. In whio/browser this module takes the place of Node's, which is the modules
// that scripts/build/platform.mjs lists. The linter checks that it has all that the shared source takes from those.
import path from 'path-browserify';
import type * as Node from '../../internal/runtime.js';
import { needsNode } from './refusal.js';

export { builtin } from './builtins.js';
export { aesBlocks, fillRandom, gcmDecrypt, gcmEncrypt, hmacSha256, isSameTag, scrypt } from './crypto.js';
export { hostFs } from './fs.js';
export {
  clearInterval,
  clearTimeout,
  monotonicMs,
  nextTick,
  nextTurn,
  nowMs,
  setImmediate,
  setInterval,
  setTimeout,
  sleep,
  sleepSync,
} from './timers.js';

/** `Math.random`. */
export const random: typeof Node.random = Math.random;
/** `Atomics`. */
export const atomics: typeof Node.atomics = Atomics;
/** Without cross-origin isolation there is no shared memory, and so nothing is an instance of this. */
export const SharedMemory: typeof Node.SharedMemory = globalThis.SharedArrayBuffer ?? class {};
/** `FinalizationRegistry`. */
export const HostFinalizationRegistry: typeof Node.HostFinalizationRegistry = FinalizationRegistry;

/** node:path, for paths in a volume. */
export const posix: typeof Node.posix = path;
/** A host's path gets no further than `hostFs`, which refuses it. */
export const hostPath: typeof Node.hostPath = path;
/** The working folder of `process`. */
export const hostCwd: typeof Node.hostCwd = () => '/';
/** There is no node:fs that anyone could have patched. */
export const withHostFs: typeof Node.withHostFs = (action) => action();

/** A browser loads no addon. */
export function requireNative(name: string): never {
  return needsNode(name)();
}
