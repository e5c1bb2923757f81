import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Volume as BrowserVolume } from 'whio/browser';
import { Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { startChromium } from './browser/chromium.mjs';
import { buildModels } from './browser/models.mjs';
import { chromiumOn, inWorker, sharedChromium, siteOf } from './browser/support.js';
import { smallDisk } from './small-disk.js';

const openTab = sharedChromium();
const MiB = 2 ** 20;

/** A folder that holds the bundle as whio.mjs. */
function folderWithWhio() {
  const folder = scratchFolder();
  fs.copyFileSync(join(projectRoot, 'dist/browser/index.mjs'), join(folder, 'whio.mjs'));
  return folder;
}

const blankTab = async (folder = folderWithWhio()) => openTab(`${await siteOf(folder)}/blank`);
const withWhio = (page, work, ...values) => inWorker(page, '/whio.mjs', work, ...values);
const epfs = (cwd, ...words) =>
  `${execFileSync(process.execPath, [join(projectRoot, 'dist/cli/epfs.js'), ...words], { cwd })}`;

test('the model tests of the store and the volume pass in a worker, on a file', async () => {
  const folder = folderWithWhio();
  await buildModels(folder, 20);
  const outcomes = await inWorker(await blankTab(folder), '/models.mjs', async ({ tests, useFile }) => {
    await useFile('model');
    const found = [];
    for (const [name, run] of tests) {
      try {
        await run();
        found.push('passed');
      } catch (error) {
        found.push(`${name}: ${error.message} ${error.cause?.stack ?? ''}`.trim());
      }
    }
    return found;
  });
  // Those of compact, mirror and salvage work on the host's files.
  expect(outcomes.filter((outcome) => outcome !== 'passed')).toEqual([
    expect.stringMatching(/^compacting .*: it needs the host$/),
    expect.stringMatching(/^a mirror .*: it needs the host$/),
  ]);
  expect(outcomes.length).toBeGreaterThan(7);
});

test('a volume has every acknowledged commit, whole, after the browser is killed twenty times', async () => {
  const [folder, profile] = [folderWithWhio(), scratchFolder()];
  fs.copyFileSync(new URL('browser/killed-worker.mjs', import.meta.url), join(folder, 'worker.mjs'));
  let [acknowledged, report] = [0];
  const origin = await siteOf(folder, (message) => {
    if (message.problems) report = { ...message, least: acknowledged };
    acknowledged = message.acknowledged ?? message.opened;
  });
  for (let kills = 0; kills <= 20; kills++) {
    report = undefined;
    const { address, kill } = startChromium(profile, `${origin}/worker?worker.mjs`);
    onTestFinished(kill);
    await address;
    await expect.poll(() => report, { timeout: 60_000, interval: 5 }).toBeDefined();
    const { opened, least } = report;
    expect(report.problems).toEqual([]);
    expect([least, least + 1]).toContain(opened);
    await expect.poll(() => acknowledged, { timeout: 60_000, interval: 5 }).toBeGreaterThan(opened);
    await sleep((kills * 37) % 150);
    await kill();
    expect(report.problems).toEqual([]);
  }
});

test('a compressed and encrypted container from epfs pack is read and changed, and then passes epfs check', async () => {
  const folder = folderWithWhio();
  const prose = Array.from({ length: 50_000 }, (_, n) => `line ${n}\n`).join('');
  fs.mkdirSync(join(folder, 'site/é'), { recursive: true });
  fs.writeFileSync(join(folder, 'site/é/prose.txt'), prose);
  fs.writeFileSync(join(folder, 'old'), 'caf\u00e9\n');
  fs.writeFileSync(join(folder, 'new'), 'tea\n');
  epfs(folder, 'pack', '--compress', '--encrypt', '--password-file', 'old', 'site', 'site.epfs');
  const [refusals, read, bytes] = await withWhio(
    await blankTab(folder),
    async ({ MemoryDevice, OpfsDevice, Volume }) => {
      const device = await OpfsDevice.open('site.epfs');
      const fetched = new MemoryDevice(await (await fetch(`${location.origin}/site.epfs`)).bytes());
      await Volume.open(fetched, { password: 'caf\u00e9' }).backup(device, { snapshots: true });
      const open = async (password) => Volume.open(device, { compress: true, password });
      const codes = [await open().catch(({ code }) => code), await open('cafe').catch(({ code }) => code)];
      const volume = await open('cafe\u0301');
      const text = await volume.fs.promises.readFile('/é/prose.txt', 'utf8');
      volume.createSnapshot('before');
      await volume.transactionAsync((tx) => tx.fs.promises.writeFile('/loud.txt', text.toUpperCase()));
      volume.fs.appendFileSync('/é/prose.txt', 'the end\n');
      volume.setAttribute('/loud.txt', 'user.origin', 'a browser');
      volume.table('people', { key: 'utf8', value: 'json' }).put('ada', { city: 'London' });
      volume.changePassword('tea');
      volume.close();
      device.close();
      const file = await (await (await navigator.storage.getDirectory()).getFileHandle('site.epfs')).getFile();
      return [codes, text, new Uint8Array(await file.arrayBuffer())];
    },
  );
  expect([refusals, read === prose]).toEqual([['ENOKEY', 'EKEYREJECTED'], true]);
  expect([bytes.length < prose.length, Buffer.from(bytes).includes('loud.txt')]).toEqual([true, false]);
  fs.writeFileSync(join(folder, 'changed.epfs'), bytes);
  epfs(folder, 'check', '--password-file', 'new', 'changed.epfs');
  using changed = Volume.open(join(folder, 'changed.epfs'), { password: 'tea' });
  expect(changed.toObject()).toEqual({ '/é/prose.txt': `${prose}the end\n`, '/loud.txt': prose.toUpperCase() });
  expect(changed.openSnapshot('before').toObject()).toEqual({ '/é/prose.txt': prose });
  expect(`${changed.getAttribute('/loud.txt', 'user.origin')}`).toBe('a browser');
  expect(`${changed.table('people').get('ada')}`).toBe('{"city":"London"}');
});

test('a page without Node globals or isolation has volumes in memory, and is told where OpfsDevice works', async () => {
  const origin = await siteOf(folderWithWhio());
  const look = `(async () => {
    const { OpfsDevice, Volume } = await import('/whio.mjs');
    const volume = Volume.inMemory({ a: 'one' });
    const changed = new Promise((resolve) => volume.fs.watch('/', (_, name) => resolve(name)));
    await new Promise((resolve) => volume.fs.createReadStream('/a').pipe(volume.fs.createWriteStream('/b')).on('close', resolve));
    const globals = [typeof Buffer, typeof process, typeof SharedArrayBuffer];
    return [globals.join(), volume.toObject(), await changed, await OpfsDevice.open('a').catch(({ message }) => message)];
  })()`;
  const common = ['undefined,undefined,undefined', { '/a': 'one', '/b': 'one' }, 'b'];
  const secure = await openTab(`${origin}/blank`);
  expect(await secure.evaluate(look)).toEqual([...common, expect.stringMatching(/^ENOTSUP: .*new Worker/)]);
  const insecure = await openTab(`${origin.replace('127.0.0.1', 'insecure.test')}/blank`);
  expect(await insecure.evaluate(look)).toEqual([...common, expect.stringMatching(/^ENOTSUP: .*HTTPS/)]);
});

test('a second tab gets EBUSY, or waits until the first closes its device or is closed', async () => {
  const first = await blankTab();
  const second = await openTab(first.url());
  const append = async ({ OpfsDevice, Volume }, text, waitMs) => {
    globalThis.device = await OpfsDevice.open('shared.epfs', { waitMs });
    globalThis.volume = Volume.open(device, { create: true });
    volume.fs.appendFileSync('/log', text);
    // No transaction and no sync: the timer commits this.
    await new Promise((resolve) => setTimeout(resolve, 1200));
    return volume.fs.readFileSync('/log', 'utf8');
  };
  await withWhio(first, append, 'a', 0);
  await expect(withWhio(second, append, 'x', 0)).rejects.toThrow(/EBUSY: 'shared.epfs' is already open.*waitMs/);
  await expect(withWhio(second, append, 'x', 100)).rejects.toThrow(/EBUSY: .*waited 100 ms/);
  const waiting = withWhio(second, append, 'b', Number.POSITIVE_INFINITY);
  await withWhio(first, () => [volume.close(), device.close()]);
  expect(await waiting).toBe('ab');
  const waitingAgain = withWhio(first, append, 'c', 30_000);
  await second.close();
  expect(await waitingAgain).toBe('abc');
});

test('OpfsDevice names what is wrong with a path or an option, and keeps the contract of a device', async () => {
  const outcomes = await withWhio(await blankTab(), async ({ OpfsDevice }) => {
    const device = await OpfsDevice.open('/a//b/./é.epfs');
    const failures = [
      ['a'],
      ['a/b/é.epfs/c'],
      ['a/b/é.epfs'],
      ['none', { create: false }],
      [''],
      ['a/'],
      ['../a'],
      ['a\\b'],
      ['\ud800'],
      [7],
      ['b', { waitMs: -1 }],
      ['b', { readOnly: true }],
    ];
    const codes = [];
    for (const values of failures) codes.push(await OpfsDevice.open(...values).catch(({ code, name }) => code ?? name));
    device.writeAt(Uint8Array.of(1, 2), 3);
    device.writeAt(new Uint8Array(0), 100);
    const target = new Uint8Array(8).fill(9);
    const counts = [device.size, device.readAt(target.subarray(1), 1), device.readAt(target, 50)];
    device.close();
    return [codes, counts, [...target], await (async () => device.size)().catch(({ code }) => code)];
  });
  expect(outcomes).toEqual([
    ['EISDIR', 'ENOTDIR', 'EBUSY', 'ENOENT', ...Array(6).fill('TypeError'), 'RangeError', 'TypeError'],
    [5, 4, 0],
    [9, 0, 0, 1, 2, 9, 9, 9],
    'EBADF',
  ]);
});

/** Commits files until there is no room, opens the volume again, and makes room. */
async function fillUp({ OpfsDevice, Volume }) {
  const device = await OpfsDevice.open('full.epfs');
  let volume = Volume.open(device, { create: true });
  const contentOf = (file) => `${file}`.padEnd(100_000, `${file}.`);
  let [files, code] = [0];
  try {
    for (; files < 1000; files++) volume.transaction(() => volume.fs.writeFileSync(`/${files}`, contentOf(files)));
  } catch (error) {
    ({ code } = error);
  }
  const isWhole = () =>
    volume.fs.readdirSync('/').filter((name) => volume.fs.readFileSync(name, 'utf8') === contentOf(name)).length ===
    files;
  const stillReads = isWhole();
  volume.close();
  volume = Volume.open(device);
  const reopened = [isWhole(), volume.fs.readdirSync('/').length === files, ...volume.check().problems];
  volume.transaction(() => [0, 1, 2, 3].map((file) => volume.fs.rmSync(`/${file}`)));
  volume.transaction(() => volume.fs.writeFileSync('/again', contentOf(0)));
  return { code, stillReads, reopened, hadRoom: files > 10, after: volume.check().problems };
}

async function setQuota(page, quotaSize) {
  const session = await page.context().newCDPSession(page);
  await session.send('Storage.overrideQuotaForOrigin', { origin: new URL(page.url()).origin, quotaSize });
}

const NOTHING_LOST = { code: 'ENOSPC', stillReads: true, reopened: [true, true], hadRoom: true, after: [] };

test('a full quota is ENOSPC, and nothing is lost', async () => {
  const page = await blankTab();
  await setQuota(page, 6 * MiB);
  expect(await withWhio(page, fillUp)).toEqual(NOTHING_LOST);
});

test('so is a full disk, on which Chromium first writes a part', async () => {
  const profile = smallDisk(48 * MiB);
  const page = await (await chromiumOn(profile))(`${await siteOf(folderWithWhio())}/blank`);
  await setQuota(page, 1024 * MiB);
  expect(await withWhio(page, fillUp)).toEqual(NOTHING_LOST);
});

test("the constants of volume.fs are Linux's", () => {
  expect(fs.constants).toMatchObject(BrowserVolume.inMemory().fs.constants);
});
