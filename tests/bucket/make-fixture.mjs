// Writes the fixture of the present layout, unless it exists: a bucket with a base, a map of several levels and pages of
// pages. Version n has the files /1 to /n, and from version 3 on a snapshot of version 2.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Volume } from 'whio/epfs';
import { SimDevice } from 'whio/sim';
import { prune, push } from '../../dist/bucket/index.js';
import { LAYOUT_VERSION } from '../../dist/bucket/layout/head.js';
import { direct, SIZES } from './simulation.mjs';
import { FakeS3 } from './support/fake-s3.mjs';

const s3 = new FakeS3();
const device = new SimDevice();
let day = 0;
const simulated = { sizes: SIZES, exchange: direct(s3), nowMs: () => Date.UTC(2026, 0, day) };
const options = {
  endpoint: 'http://127.0.0.1:1',
  credentials: { accessKeyId: 'id', secretAccessKey: 'key' },
  simulated,
};
for (day = 1; day <= 13; day++) {
  const volume = Volume.open(device, { create: true });
  if (day === 3) volume.createSnapshot('second');
  volume.fs.writeFileSync(`/${day}`, `file ${day}\n`.repeat(300 * day));
  volume.close();
  await push(device, 's3://bucket/app', options);
  if (day === 10) await prune('s3://bucket/app', { ...options, keep: 6, graceMs: 0 });
}
const objects = Object.fromEntries(Array.from(s3.objects, ([key, { bytes }]) => [key, bytes.toString('latin1')]));
const file = new URL(`../fixtures/bucket-${LAYOUT_VERSION}.json.gz`, import.meta.url);
fs.writeFileSync(file, gzipSync(JSON.stringify(objects), { level: 9 }), { flag: 'wx' });
