// The work of browser.mjs. The files have 100 B to 20 kB, log-uniform, and lie in folders of a hundred.
import { OpfsDevice, Volume } from './whio.mjs';

const [FILES, FOLDERS] = [5000, 50];
/** The separate files are worked on this many at a time, which hides some of the browser's latency. */
const AT_ONCE = 16;
/** Lets the browser finish starting. */
const SETTLE_MS = 2000;

const noise = crypto.getRandomValues(new Uint8Array(65_536));
const numbers = Array.from({ length: FILES }, (_, n) => n);
const scattered = numbers.map((n) => (n * 3571) % FILES);
const contents = numbers.map((n) => noise.subarray(n, n + Math.round(100 * 200 ** (((n * 2711) % FILES) / FILES))));

function verify(n, bytes) {
  if (bytes.length !== contents[n].length || bytes.at(-1) !== contents[n].at(-1)) throw new Error(`file ${n} is wrong`);
}

async function withVolume(work) {
  const device = await OpfsDevice.open('bench.epfs');
  const volume = Volume.open(device, { create: true });
  work(volume.fs);
  volume.close();
  device.close();
}

/** It flushes no file, whereas the volume is durable when it is closed. */
async function withEachFile(order, create, work) {
  const root = await navigator.storage.getDirectory();
  const folders = await Promise.all(numbers.slice(0, FOLDERS).map((n) => root.getDirectoryHandle(`${n}`, { create })));
  const queue = order.values();
  // Chromium never settles a call whose handle is collected meanwhile.
  const files = [];
  const takeTurns = async () => {
    for (const n of queue) {
      files[n] = await folders[n % FOLDERS].getFileHandle(`${n}`, { create });
      const handle = await files[n].createSyncAccessHandle();
      work(handle, n);
      handle.close();
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, takeTurns));
}

const SIDES = {
  whio: {
    create: () =>
      withVolume((fs) => {
        for (let n = 0; n < FOLDERS; n++) fs.mkdirSync(`/${n}`);
        for (const n of numbers) fs.writeFileSync(`/${n % FOLDERS}/${n}`, contents[n]);
      }),
    read: () =>
      withVolume((fs) => {
        for (const n of scattered) verify(n, fs.readFileSync(`/${n % FOLDERS}/${n}`));
      }),
  },
  files: {
    create: () => withEachFile(numbers, true, (handle, n) => handle.write(contents[n])),
    read: () =>
      withEachFile(scattered, false, (handle, n) => {
        const bytes = new Uint8Array(handle.getSize());
        handle.read(bytes);
        verify(n, bytes);
      }),
  },
};

const figures = {};
try {
  await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  for (const [row, work] of Object.entries(SIDES[location.search.slice(1)])) {
    const start = performance.now();
    await work();
    figures[row] = performance.now() - start;
  }
} catch (error) {
  figures.error = error.stack;
}
await fetch('/', { method: 'POST', body: JSON.stringify(figures) });
