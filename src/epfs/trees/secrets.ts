// What the calls on whole trees do with a password or key. One that is given is never ignored.
import { WhioError } from '../../errors.js';
import type { Secret } from '../../store/index.js';
import { userSecretOf } from '../../store/opening/index.js';
import { engineOf, type Volume } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';

/** The password or key among a call's options. */
export function secretIn({ password, encryptionKey }: Secret): Secret {
  return { password, encryptionKey };
}

/** What opens or makes the container that `source` is copied into. If the source is encrypted, that one has to be. */
export function secretForCopy(source: VolumeEngine | undefined, options: Secret): Secret {
  return { ...source?.store.secret, ...secretIn(options) };
}

/** For a call whose volumes are all open: a program may pass the options that it opened one with, but no other secret. */
export function refuseIdleSecret(options: Secret, ...volumes: Volume[]): void {
  if (userSecretOf(options) === undefined || volumes.some((volume) => engineOf(volume).store.encrypted)) return;
  throw new WhioError('EINVAL', 'a password or key was given, but the volume is not encrypted');
}
