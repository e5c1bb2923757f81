// Writes a volume and a store that use every feature of the present format. Run it once for each new format version.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { MemoryDevice } from 'whio/dev';
import { mirror, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { FAR, LATIN1_PATH, LONG_KEYS, LONG_PATH, MANY, NOW_MS, noise, prose, TABLES } from './contents.mjs';

const clock = new VirtualClock(NOW_MS);

function save(extension, bytes) {
  const name = `../fixtures/format-${bytes.readUInt16LE(12)}.${extension}.gz`;
  fs.writeFileSync(new URL(name, import.meta.url), gzipSync(bytes, { level: 9 }), { flag: 'wx' });
}

function writeAt(target, path, bytes, position) {
  const fd = target.openSync(path, fs.constants.O_WRONLY | fs.constants.O_CREAT);
  target.writeSync(fd, bytes, 0, bytes.length, position);
  target.closeSync(fd);
}

function addEntries(volume) {
  const target = volume.fs;
  for (const folder of ['/many', '/hollow']) target.mkdirSync(folder, 0o750);
  for (const name of MANY) target.writeFileSync(`/many/${name}`, name);
  for (const path of [LATIN1_PATH, LONG_PATH, '/__proto__']) target.writeFileSync(path, path);
  target.writeFileSync('/empty', '');
  target.writeFileSync('/extent', noise('extent', 5000));
  target.linkSync('/extent', '/hard');
  target.chownSync('/extent', 1000, 2 ** 32 - 2);
  target.chmodSync('/extent', 0o4711);
  target.utimesSync('/extent', new Date(-1500), 2 ** 33 + 0.25);
  target.symlinkSync('../nowhere', '/soft');
  target.writeFileSync('/blob', prose(300_000));
  writeAt(target, '/sparse', noise('sparse', 100), FAR);
  const inner = Volume.open(volume.openDevice('/inner.epfs', 'w+'), { create: true, clock });
  inner.fs.writeFileSync('/inside', 'nested');
  inner.close();
}

async function makeVolume() {
  const device = new MemoryDevice();
  const source = Volume.open(new MemoryDevice(), { create: true, clock });
  source.fs.writeFileSync('/state', 'first');
  let volume = Volume.open(device, { create: true, maxSize: 2 ** 30, clock });
  await mirror(source, volume);
  volume.label = 'fixture ✓';
  addEntries(volume);
  volume.createSnapshot('first');
  volume.fs.writeFileSync('/state', 'abandoned');
  volume.fs.rmSync('/blob');
  volume.createSnapshot('abandoned');
  volume.restoreSnapshot('first');
  volume.fs.writeFileSync('/state', 'last');
  writeAt(volume.fs, '/blob', noise('patch', 10), 100_000);
  volume.close();

  volume = Volume.open(device, { compress: true, clock });
  volume.fs.writeFileSync('/deflated', prose(5000));
  volume.fs.writeFileSync('/deflated-blob', prose(200_000));
  volume.fs.writeFileSync('/orphan', prose(3000));
  volume.fs.openSync('/orphan', 'r');
  volume.fs.unlinkSync('/orphan');
  volume.sync();
  // As a crash leaves it, with the orphan still open.
  save('epfs', Buffer.from(device.bytes()));
  volume.close();
  source.close();
}

function makeStore() {
  const device = new MemoryDevice();
  const store = Store.open(device, { create: true, clock });
  for (const name of TABLES) store.table(name).put('', name);
  for (const key of LONG_KEYS) store.table('long').put(key, key.slice(-2));
  store.table('values').put('extent', noise('extent', 2000));
  store.table('values').write('far', 'out', 2 ** 52);
  store.createSnapshot('full');
  store.dropTable('t000');
  store.close();
  save('whio', Buffer.from(device.bytes()));
}

await makeVolume();
makeStore();
