import { WhioError } from '../../errors.js';
import { fillRandom, type ScryptCost, scrypt } from '../../internal/crypto.js';
import { newerFormat, WRAPPED_KEY_BYTES } from '../format/index.js';
import { Xaes } from './xaes.js';

/** A password in its normal form, or a raw key. */
export type UserSecret = string | Uint8Array;

/** The length of every key. */
export const KEY_BYTES = 32;

const Method = { password: 1, rawKey: 2 } as const;
const At = { method: 0, log2N: 1, r: 2, p: 3, salt: 4, nonce: 20, key: 44, tag: 76 } as const;
/** What OWASP recommends for scrypt: 128 MiB, and a few tenths of a second. */
const COST = { log2N: 17, r: 8, p: 1 } as const;
/** A header may ask for eight times that, which is at most 1 GiB. */
const MAX_WORK = 2 ** 23;

/** Encrypts a master key with the user's secret. */
export function wrapKey(masterKey: Uint8Array, secret: UserSecret): Uint8Array {
  const wrapped = new Uint8Array(WRAPPED_KEY_BYTES);
  wrapped.set(typeof secret === 'string' ? [Method.password, COST.log2N, COST.r, COST.p] : [Method.rawKey]);
  fillRandom(wrapped.subarray(At.salt, At.key));
  const nonce = wrapped.subarray(At.nonce, At.key);
  const [encrypted, tag] = cipherFor(wrapped, secret).encrypt(nonce, masterKey, wrapped.subarray(0, At.nonce));
  wrapped.set(encrypted, At.key);
  wrapped.set(tag, At.tag);
  return wrapped;
}

/** Undoes `wrapKey`, or throws `EKEYREJECTED`. `name` stands for the container in errors. */
export function unwrapKey(wrapped: Uint8Array, secret: UserSecret, name: string): Uint8Array {
  const method = wrapped[At.method];
  if (method !== Method.password && method !== Method.rawKey) throw newerFormat(name, 'has an unknown kind of key');
  const [needed, given] = [method === Method.password, typeof secret === 'string'].map((is) =>
    is ? 'password' : 'key',
  );
  if (given !== needed)
    throw new WhioError('EKEYREJECTED', `${name} is encrypted with a ${needed}, not with a ${given}`);
  const { N, r, p } = costOf(wrapped);
  // RFC 7914 needs N between 2 and 2^(16r).
  if (method === Method.password && (N < 2 || N >= 2 ** (16 * r) || p < 1 || N * r * p > MAX_WORK)) {
    throw new WhioError(
      'ECORRUPT',
      `${name} is damaged: its header asks scrypt for an absurd cost (N=${N}, r=${r}, p=${p})`,
    );
  }
  const [nonce, encrypted] = [wrapped.subarray(At.nonce, At.key), wrapped.subarray(At.key, At.tag)];
  const key = cipherFor(wrapped, secret).decrypt(
    nonce,
    encrypted,
    wrapped.subarray(At.tag),
    wrapped.subarray(0, At.nonce),
  );
  if (!key) throw new WhioError('EKEYREJECTED', `wrong ${given} for ${name}`);
  return key;
}

function cipherFor(wrapped: Uint8Array, secret: UserSecret): Xaes {
  if (typeof secret !== 'string') return new Xaes(secret);
  // Not `Buffer.from`, whose memory is shared with other small buffers.
  return new Xaes(scrypt(new TextEncoder().encode(secret), wrapped.subarray(At.salt, At.nonce), costOf(wrapped)));
}

function costOf(wrapped: Uint8Array): ScryptCost {
  return { N: 2 ** wrapped[At.log2N], r: wrapped[At.r], p: wrapped[At.p] };
}
