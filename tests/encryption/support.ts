import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { MemoryDevice } from 'whio/dev';

/** Raw keys, which unlike passwords cost no time. */
export const [encryptionKey, otherKey] = ['one', 'two'].map((name) => createHash('sha256').update(name).digest());

/** Text that the tests put in all that is secret, and look for in all that is stored. */
export const MARKER = 'PLAIN-MARKER';

/** The files below `folder` that have the marker in them. */
export function filesWithMarker(folder) {
  return fs
    .readdirSync(folder, { recursive: true })
    .filter((name) => fs.statSync(join(folder, name)).isFile() && fs.readFileSync(join(folder, name)).includes(MARKER))
    .sort();
}

/** A device in memory with a copy of these bytes. */
export function deviceWith(bytes) {
  const device = new MemoryDevice();
  device.writeAt(bytes, 0);
  return device;
}
