// src/internal/crypto.ts has the contracts. Web Crypto cannot serve, as all its ciphers are asynchronous.
import { ecb, gcm } from '@noble/ciphers/aes.js';
import { equalBytes } from '@noble/ciphers/utils.js';
import { hmac } from '@noble/hashes/hmac.js';
import { scrypt as deriveKey } from '@noble/hashes/scrypt.js';
import { sha256 } from '@noble/hashes/sha2.js';

const TAG_BYTES = 16;
/** The most that `getRandomValues` fills. */
const MAX_RANDOM_BYTES = 65_536;

/** Fills `target` with unpredictable bytes. */
export function fillRandom(target: Uint8Array): void {
  for (let at = 0; at < target.length; at += MAX_RANDOM_BYTES) {
    crypto.getRandomValues(target.subarray(at, at + MAX_RANDOM_BYTES));
  }
}

/** A function that encrypts each 16 bytes by themselves with AES. */
export function aesBlocks(key: Uint8Array): (blocks: Uint8Array) => Uint8Array {
  const kept = Uint8Array.from(key);
  return (blocks) => ecb(kept, { disablePadding: true }).encrypt(blocks);
}

/** AES-GCM. */
export function gcmEncrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  plain: Uint8Array,
  associated?: Uint8Array,
): [encrypted: Uint8Array, tag: Uint8Array] {
  const sealed = gcm(key, nonce, associated).encrypt(plain);
  return [sealed.subarray(0, plain.length), sealed.subarray(plain.length)];
}

/** Undoes `gcmEncrypt`. Undefined if the tag is wrong. */
export function gcmDecrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  encrypted: Uint8Array,
  tag: Uint8Array,
  associated?: Uint8Array,
): Uint8Array | undefined {
  const sealed = new Uint8Array(encrypted.length + TAG_BYTES);
  sealed.set(encrypted);
  sealed.set(tag, encrypted.length);
  const cipher = gcm(key, nonce, associated);
  try {
    return cipher.decrypt(sealed);
  } catch (error) {
    // Running out of memory or stack must not pass for damage.
    if (/\btag\b/.test((error as Error).message)) return undefined;
    throw error;
  }
}

/** HMAC with SHA-256. */
export function hmacSha256(key: Uint8Array, message: Uint8Array): Uint8Array {
  return hmac(sha256, key, message);
}

/** A key from a password. The caller bounds the cost. */
export function scrypt(password: Uint8Array, salt: Uint8Array, cost: { N: number; r: number; p: number }): Uint8Array {
  return deriveKey(password, salt, { ...cost, dkLen: 32, maxmem: Number.MAX_SAFE_INTEGER });
}

/** Whether two tags of one length are equal, in a time that does not tell where they differ. */
export function isSameTag(a: Uint8Array, b: Uint8Array): boolean {
  return equalBytes(a, b);
}
