// Small files in Chromium: in one container on an OpfsDevice, and each as a file of the origin private file system.
import fs from 'node:fs';
import { join } from 'node:path';
import { serve, startChromium } from '../tests/system/browser/chromium.mjs';
import { race } from './measure.mjs';

/** Runs one side of browser-worker.mjs in a new browser. */
const inChromium = (side) => async (folder, _time, record) => {
  fs.copyFileSync(new URL('../dist/browser/index.mjs', import.meta.url), join(folder, 'whio.mjs'));
  fs.copyFileSync(new URL('browser-worker.mjs', import.meta.url), join(folder, 'worker.mjs'));
  let report;
  const reported = new Promise((resolve) => (report = resolve));
  const { origin, close } = await serve(folder, report);
  const profile = join(folder, 'profile');
  fs.mkdirSync(profile);
  const { address, kill } = startChromium(profile, `${origin}/worker?worker.mjs?${side}`);
  try {
    await address;
    const { create, read, error } = await reported;
    if (error) throw new Error(error);
    for (const [row, figure] of Object.entries({ create, read, both: create + read })) record(row, figure);
  } finally {
    await kill();
    close();
  }
};

await race(
  { whio: inChromium('whio'), OPFS: inChromium('files') },
  {
    create: { name: 'Chromium: create 5,000 small files' },
    read: { name: 'Chromium: reopen, read them in random order' },
    both: { name: 'Chromium: both', targets: { OPFS: 5 } },
  },
  3,
);
