// Writes a volume for each of the feature flags of attributes and special files. The fixtures never change, so it ran once.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { ACL, NOW_MS, noise, SPECIALS } from './contents.mjs';

const { engineOf } = createRequire(import.meta.url)('../../dist/epfs/volume.js');

function save(name, fill) {
  const device = new MemoryDevice();
  const volume = Volume.open(device, { create: true, clock: new VirtualClock(NOW_MS) });
  volume.fs.writeFileSync('/file', 'text');
  volume.table('index').put('key', 'value');
  fill(volume);
  volume.close();
  fs.writeFileSync(new URL(`../fixtures/${name}.epfs.gz`, import.meta.url), gzipSync(device.bytes(), { level: 9 }), {
    flag: 'wx',
  });
}

save('attributes-1', (volume) => {
  volume.setAttribute('/', 'system.posix_acl_default', ACL);
  volume.setAttribute('/file', 'system.posix_acl_access', ACL);
  volume.setAttribute('/file', 'user.empty', '');
  volume.setAttribute('/file', 'user.large', noise('attribute', 5000));
});

save('special-files-1', (volume) => {
  const { folders } = engineOf(volume);
  for (const [name, mode, rdev] of SPECIALS) folders.create(1, Buffer.from(name), mode, undefined, { rdev });
});
