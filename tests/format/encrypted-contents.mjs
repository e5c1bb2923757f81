// What tests/fixtures/encrypted-1.epfs.gz holds. That file is never made again, so nothing here may change.
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { MANY, NOW_MS, noise, prose } from './contents.mjs';

export const PASSWORD = 'fixture caf\u00e9';

/** The files of the snapshot `first`. */
export const FIRST = {
  ...Object.fromEntries(MANY.map((name) => [name, Buffer.from(name)])),
  extent: noise('extent', 5000),
  blob: Buffer.concat([Buffer.alloc(2 ** 20), noise('blob', 30_000)]),
};

/** The files of the last commit. */
export const LAST = {
  ...FIRST,
  blob: Buffer.from(FIRST.blob).fill('patch', 2 ** 20 + 5000, 2 ** 20 + 5005),
  deflated: prose(5000),
};

/** The bytes of a new volume with those files. */
export function makeEncrypted(secret) {
  const [device, clock] = [new MemoryDevice(), new VirtualClock(NOW_MS)];
  let volume = Volume.open(device, { ...secret, create: true, label: 'fixture ✓', clock });
  for (const name of [...MANY, 'extent']) volume.fs.writeFileSync(name, FIRST[name]);
  const blob = volume.openDevice('blob', 'w');
  blob.writeAt(FIRST.blob.subarray(2 ** 20), 2 ** 20);
  volume.createSnapshot('first');
  blob.writeAt(Buffer.from('patch'), 2 ** 20 + 5000);
  volume.close();
  volume = Volume.open(device, { ...secret, compress: true, clock });
  volume.fs.writeFileSync('deflated', LAST.deflated);
  volume.close();
  return Buffer.from(device.bytes());
}
