// Writes a store as a power cut leaves it just after the one flush of its last commit. It has been run once.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { NOW_MS, prose } from './contents.mjs';

const device = new SimDevice();
const store = Store.open(device, { create: true, clock: new VirtualClock(NOW_MS) });
for (const key of ['first', 'second', 'last']) store.transaction(() => store.table('t').put(key, key + prose(2000)));
const target = new URL('../fixtures/unconfirmed-1.whio.gz', import.meta.url);
fs.writeFileSync(target, gzipSync(device.powerCut('none').bytes(), { level: 9 }), { flag: 'wx' });
