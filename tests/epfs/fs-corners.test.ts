import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import hostFs from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { memoryVolume } from './support/volumes.js';

const MAJOR = Number.parseInt(process.versions.node, 10);

function codeOf(call) {
  try {
    call();
    return 'accepted';
  } catch (error) {
    return error.code;
  }
}

/** What `trial` gives on the host and in a volume, each with a folder that holds `file` and the empty `folder`. */
async function onBothSides(trial) {
  const top = scratchFolder();
  const results = [];
  for (const fs of [hostFs, memoryVolume().fs]) {
    fs.mkdirSync(`${top}/folder`, { recursive: true });
    fs.writeFileSync(`${top}/file`, 'some text');
    results.push(await trial(fs, { file: `${top}/file`, folder: `${top}/folder` }));
  }
  return results;
}

test('with a signal, bad arguments are thrown at once, and reject a promise', async () => {
  const { signal } = new AbortController();
  const [expected, actual] = await onBothSides(async (fs, { file }) => [
    codeOf(() => fs.readFile(file, { signal, flag: 'bad' }, () => {})),
    codeOf(() => fs.readFile({}, { signal }, () => {})),
    codeOf(() => fs.writeFile(file, 5, { signal }, () => {})),
    codeOf(() => fs.appendFile(file, 'x', { signal, mode: 'bad' }, () => {})),
    await fs.promises.readFile(file, { signal, flag: 'bad' }).catch(({ code }) => code),
    await fs.promises.writeFile(file, { [Symbol.iterator]: 1 }).catch(({ code }) => code),
    fs.readFileSync(file, 'utf8'),
  ]);
  expect(actual).toEqual(expected);
  expect(actual).not.toContain('accepted');
});

test('readFile can be aborted until it reports', async () => {
  const { fs } = memoryVolume();
  fs.writeFileSync('/file', 'text');
  const controller = new AbortController();
  const abortWhileReading = (size) => {
    controller.abort();
    return Buffer.alloc(size);
  };
  const reading = fs.promises.readFile('/file', { signal: controller.signal, buffer: abortWhileReading });
  await expect(reading).rejects.toMatchObject({ code: 'ABORT_ERR' });
});

test('a watch ends on abort although an earlier listener stops the event', async () => {
  const { fs } = memoryVolume();
  const controller = new AbortController();
  const { signal } = controller;
  signal.addEventListener('abort', (event) => event.stopImmediatePropagation());
  const closing = once(fs.watch('/', { signal }), 'close');
  const next = fs.promises.watch('/', { signal }).next();
  controller.abort();
  await expect(next).rejects.toMatchObject({ code: 'ABORT_ERR' });
  await closing;
});

test("a watcher's listener has the asynchronous context in which the watch began", async () => {
  const storage = new AsyncLocalStorage();
  const stores = await onBothSides(
    (fs, { folder }) =>
      new Promise((resolve) => {
        const watcher = storage.run('watcher', () => fs.watch(folder));
        watcher.once('change', () => resolve(storage.getStore())).once('change', () => watcher.close());
        storage.run('writer', () => fs.mkdirSync(`${folder}/new`));
      }),
  );
  expect(stores).toEqual(['watcher', 'watcher']);
});

test('an invalid Date in utimes, and odd options of rmdir, do what they do in the running Node', async () => {
  const [expected, actual] = await onBothSides((fs, { file, folder }) => {
    fs.utimesSync(file, 5, 5);
    const setting = codeOf(() => fs.utimesSync(file, 7, new Date(Number.NaN)));
    const { atimeMs, mtimeMs } = fs.statSync(file);
    const removals = [{ recursive: 1 }, { recursive: undefined }, { maxRetries: -1 }].map((options) => {
      fs.mkdirSync(folder, { recursive: true });
      return codeOf(() => fs.rmdirSync(folder, options));
    });
    return { setting, atimeMs, mtimeMs, removals };
  });
  expect(actual).toEqual(expected);
});

test('of a bad descriptor and bad data, the synchronous forms name the data, as the newest Node does', async () => {
  const [expected, actual] = await onBothSides((fs) =>
    ['read', 'write', 'readv', 'writev'].map((name) => [
      codeOf(() => fs[`${name}Sync`](-1, 5)),
      codeOf(() => fs[name](-1, 5, () => {})),
    ]),
  );
  expect(actual).toEqual(Array(4).fill(['ERR_INVALID_ARG_TYPE', 'ERR_OUT_OF_RANGE']));
  if (MAJOR >= 26) expect(actual).toEqual(expected);
});
