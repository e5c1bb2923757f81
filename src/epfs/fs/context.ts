import type { ByteString, Core } from '../core/index.js';
import type { Descriptors } from './descriptors.js';
import { refusal } from './errors.js';

/** What every call works on. Each takes it first, and then Node's arguments, unchecked. */
export interface Context extends Core {
  readonly descriptors: Descriptors;
  /** The `dev` of its stats: different for each open volume. */
  readonly deviceNumber: number;
  /** Has the changes so far made durable before the call reports. A failure names `call` and `path`. */
  flush(call: string, path?: ByteString): void;
}

/** The permission bits that new entries do not get. */
export const UMASK = 0o022;

/** Throws `EROFS` unless the volume can be changed. */
export function requireWritable({ store }: Core): void {
  if (store.readOnly) throw refusal('EROFS');
}
