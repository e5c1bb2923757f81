import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { prune, pull, push, versions } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { serveBucket } from './support/buckets.js';

const url = 's3://bucket/app';

test('what layout 1 put in a bucket pulls whole, and can be pushed to and pruned', async () => {
  const { options, inServer } = await serveBucket();
  const objects = JSON.parse(String(gunzipSync(fs.readFileSync(join(projectRoot, 'tests/fixtures/bucket-1.json.gz')))));
  await inServer(
    ({ s3 }, all) => Object.entries(all).map(([key, text]) => s3.store(key, Buffer.from(text, 'latin1'))),
    objects,
  );
  const file = join(scratchFolder(), 'pulled');
  const verify = async (days) => {
    expect((await versions(url, options)).map(({ number }) => number)).toEqual(days);
    for (const day of days) {
      await pull(url, file, { ...options, force: true, ...(day < 14 ? { at: new Date(Date.UTC(2026, 0, day)) } : {}) });
      using volume = Volume.open(file);
      expect([volume.check().problems, volume.fs.readdirSync('/').length]).toEqual([[], day]);
      for (let n = 1; n <= day; n++)
        expect(volume.fs.readFileSync(`/${n}`, 'utf8')).toBe(`file ${n}\n`.repeat(300 * n));
      expect(volume.openSnapshot('second').fs.readdirSync('/')).toEqual(['1', '2']);
    }
  };
  await verify([5, 6, 7, 8, 9, 10, 11, 12, 13]);
  {
    using volume = Volume.open(file);
    volume.fs.writeFileSync('/14', 'file 14\n'.repeat(300 * 14));
  }
  await push(file, url, options);
  await prune(url, { ...options, keep: 2, graceMs: 0 });
  await verify([13, 14]);
});
