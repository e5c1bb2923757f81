import { WhioError } from '../../errors.js';
import { lazy } from '../../internal/lazy.js';
import { isBytes } from '../../internal/realms.js';
import type { Cipher, UserSecret } from '../encryption/index.js';
import { CHECKSUMS, type Header, type Protection, type Seal } from '../format/index.js';

const encryption = lazy<typeof import('../encryption/index.js')>(() => require('../encryption/index.js'));

/** What opens an encrypted container, and encrypts a new one. Give one of the two. */
export interface Secret {
  /** Its Unicode form does not matter, nor does a byte-order mark at its start or a line end at its end. */
  password?: string;
  /** 32 random bytes. */
  encryptionKey?: Uint8Array;
}

/** The protection of a container without a key. */
export const PLAIN: Protection = { seal: CHECKSUMS, wrappedKey: undefined };

const KEY_BYTES = 32;
const UNLOCKED: unique symbol = Symbol('unlocked');
type AnySecret = Secret & { [UNLOCKED]?: Protection };

/** The secret that the options give, in its normal form. Throws if it is unsound, and never shows it. */
export function userSecretOf(secret: Secret): UserSecret | undefined {
  // Like any option, null and false ask for nothing.
  const [password, encryptionKey] = [secret.password, secret.encryptionKey].map((value: unknown) =>
    value === null || value === false ? undefined : value,
  );
  if (password !== undefined && encryptionKey !== undefined)
    throw new TypeError('give password or encryptionKey, not both');
  if (encryptionKey !== undefined) {
    if (!isBytes(encryptionKey))
      throw new TypeError(`encryptionKey must be a Uint8Array of ${KEY_BYTES} bytes; give text as password`);
    if (encryptionKey.length === KEY_BYTES) return encryptionKey;
    throw new RangeError(`encryptionKey must have ${KEY_BYTES} bytes, not ${encryptionKey.length}`);
  }
  if (password === undefined) return undefined;
  if (typeof password !== 'string')
    throw new TypeError('password must be a string; give random bytes as encryptionKey');
  let end = password.length;
  while (password[end - 1] === '\n' || password[end - 1] === '\r') end--;
  const normal = password.slice(password.startsWith('\ufeff') ? 1 : 0, end).normalize('NFC');
  if (normal === '') throw new RangeError('the password must not be empty');
  return normal;
}

/**
 * Stands for the secret of an open container, which is not kept. It opens whatever has the same master key, and gives a
 * new container that key and the same password. For a plain container it is empty.
 */
export function secretOf({ seal, wrappedKey }: Protection): Secret {
  const secret: AnySecret = seal.encrypts ? { [UNLOCKED]: { seal, wrappedKey } } : {};
  return secret;
}

/** The protection of a new container. A password or a key gets a master key of its own. */
export function protectionFor(secret: AnySecret): Protection {
  const given = userSecretOf(secret);
  if (given === undefined) return secret[UNLOCKED] ?? PLAIN;
  const seal = new (encryption().Cipher)();
  return { seal, wrappedKey: seal.wrapWith(given) };
}

/** The seal of the container with this header. It does not verify the header. */
export function unlock(header: Header, secret: AnySecret, name: string): Seal {
  const [given, unlocked] = [userSecretOf(secret), secret[UNLOCKED]?.seal];
  if (!header.wrappedKey) {
    // Else whoever can replace the file could have secrets written in the clear.
    if (given !== undefined || unlocked)
      throw new WhioError('EINVAL', `${name} is not encrypted, but a password or key was given`);
    return CHECKSUMS;
  }
  if (unlocked?.ownsHeader(header)) return unlocked;
  if (given !== undefined) return new (encryption().Cipher)(encryption().unwrapKey(header.wrappedKey, given, name));
  throw new WhioError('ENOKEY', `${name} is encrypted${unlocked ? ' with another key' : ''}; give its password or key`);
}

/** The same master key, wrapped with the password or key `next`. */
export function rewrap(seal: Seal, next: string | Uint8Array, name: string): Uint8Array {
  const given = userSecretOf(isBytes(next) ? { encryptionKey: next } : { password: next });
  if (given === undefined) throw new TypeError('the new password must be a string, or a key of 32 bytes');
  if (!seal.encrypts)
    throw new WhioError('EINVAL', `${name} is not encrypted; a backup with a password makes a copy that is`);
  return (seal as Cipher).wrapWith(given);
}
