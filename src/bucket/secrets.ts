// The key of a version that is encrypted.
import type { Header, Seal } from '../store/format/index.js';
import type { Secret } from '../store/index.js';
import { unlock, userSecretOf } from '../store/opening/secrets.js';
import { checkIsAuthentic } from '../store/recovery/index.js';
import { decodeHeader } from '../store/upkeep/blocks/index.js';

/** What verifies the blocks of a version. Throws as opening it would if the secret is missing, wrong or idle. */
export function sealOf({ header, name }: { header: Header; name: string }, secret: Secret): Seal {
  const seal = unlock(header, secret, name);
  checkIsAuthentic(header, seal, name);
  return seal;
}

/** For a call that needs no secret: one that is given all the same has to be that of the version with this header. */
export function checkSecret(headerBlock: Uint8Array, name: string, secret: Secret): void {
  if (userSecretOf(secret) !== undefined) sealOf({ header: decodeHeader(headerBlock, name), name }, secret);
}
