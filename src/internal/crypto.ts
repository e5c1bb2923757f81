// The cryptographic primitives, as the platform has them. All keys have 256 bits.
import { builtin } from './runtime.js';

const crypto = (): typeof import('node:crypto') => builtin('node:crypto');

/** The cost of scrypt, in the names of RFC 7914. */
export interface ScryptCost {
  readonly N: number;
  readonly r: number;
  readonly p: number;
}

/** Fills `target` with unpredictable bytes. */
export function fillRandom(target: Uint8Array): void {
  crypto().randomFillSync(target);
}

/** A function that encrypts each 16 bytes by themselves with AES. */
export function aesBlocks(key: Uint8Array): (blocks: Uint8Array) => Uint8Array {
  const cipher = crypto().createCipheriv('aes-256-ecb', key, null).setAutoPadding(false);
  return (blocks) => cipher.update(blocks);
}

/** AES-GCM, with a nonce of 12 bytes and a tag of 16. */
export function gcmEncrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  plain: Uint8Array,
  associated?: Uint8Array,
): [encrypted: Uint8Array, tag: Uint8Array] {
  const cipher = crypto().createCipheriv('aes-256-gcm', key, nonce);
  if (associated) cipher.setAAD(associated);
  const encrypted = cipher.update(plain);
  cipher.final();
  return [encrypted, cipher.getAuthTag()];
}

/** Undoes `gcmEncrypt`. Undefined if the tag is wrong. */
export function gcmDecrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  encrypted: Uint8Array,
  tag: Uint8Array,
  associated?: Uint8Array,
): Uint8Array | undefined {
  const decipher = crypto().createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: 16 }).setAuthTag(tag);
  if (associated) decipher.setAAD(associated);
  const plain = decipher.update(encrypted);
  try {
    decipher.final();
  } catch {
    return undefined;
  }
  return plain;
}

/** HMAC with SHA-256. */
export function hmacSha256(key: Uint8Array, message: Uint8Array): Uint8Array {
  return crypto().createHmac('sha256', key).update(message).digest();
}

/** A key from a password. The caller bounds the cost. */
export function scrypt(password: Uint8Array, salt: Uint8Array, cost: ScryptCost): Uint8Array {
  return crypto().scryptSync(password, salt, 32, { ...cost, maxmem: 2 * 128 * cost.r * (cost.N + cost.p + 2) });
}

/** Whether two tags of one length are equal, in a time that does not tell where they differ. */
export function isSameTag(a: Uint8Array, b: Uint8Array): boolean {
  return crypto().timingSafeEqual(a, b);
}
