import { onTestFinished } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';

/** An empty volume in memory that is closed when the running test ends. */
export function memoryVolume(options = {}) {
  const volume = Volume.open(new MemoryDevice(), { create: true, ...options });
  onTestFinished(() => volume.close());
  return volume;
}

/** Bytes that depend on the seed and on their position, and that do not compress. */
export function noise(length, seed = 1) {
  const bytes = Buffer.allocUnsafe(length);
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  for (let index = 0; index < length; index++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    bytes[index] = state;
  }
  return bytes;
}
