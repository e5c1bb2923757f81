import { expect, onTestFinished } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';

/** What `check` says of a sound volume. */
export const CLEAN = { ok: true, problems: [] };

/** An empty volume in memory that is closed when the running test ends. */
export function memoryVolume(options = {}) {
  const volume = Volume.open(new MemoryDevice(), { create: true, ...options });
  onTestFinished(() => volume.close());
  return volume;
}

/** An empty volume on a simulated disk and clock. `afterCut` opens what a power cut would leave of it now. */
export function simVolume(options = {}) {
  const [device, clock] = [new SimDevice(), new VirtualClock(1e12)];
  const volume = Volume.open(device, { create: true, clock, ...options });
  const afterCut = (reopening = {}) => Volume.open(device.copy().powerCut('none'), { clock, ...reopening });
  const bytesMovedBy = (work) => {
    let total = 0;
    const stop = device.watch(({ length }) => {
      total += length;
    });
    work();
    stop();
    return total;
  };
  return { volume, device, clock, afterCut, bytesMovedBy };
}

/** The text of each file in a volume, by its path from the root. */
export function textsOf({ fs }) {
  const files = fs.readdirSync('/', { recursive: true }).filter((path) => fs.lstatSync(path).isFile());
  return Object.fromEntries(files.map((path) => [path, fs.readFileSync(path, 'utf8')]));
}

/** Runs `work` in a transaction that then fails. */
export function failedTransaction(volume, work) {
  const failing = () => {
    work();
    throw new Error('undone on purpose');
  };
  expect(() => volume.transaction(failing)).toThrow('undone on purpose');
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
