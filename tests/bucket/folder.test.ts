import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BucketDevice, prune, pull, push, versions } from 'whio/bucket';
import { mirror, Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { hostFs } from '../support/host-fs.js';
import { scratchFolder } from '../support/scratch.js';
import { SIZES } from './simulation.mjs';
import { changeAtRandom, contentsOf } from './support/histories.mjs';

function setUp() {
  const top = scratchFolder();
  const at = (...names) => join(top, ...names);
  const write = (file, data) => {
    using volume = Volume.open(at(file), { create: true });
    volume.fs.writeFileSync('/file', data);
  };
  const place = at('my #1 é');
  return { at, write, place, url: pathToFileURL(place).href };
}

test('a random history in a folder pulls and reads in place, before and after prunes', async () => {
  const { at, url } = setUp();
  const [random, held, options] = [new Random(1), [], { simulated: { sizes: SIZES } }];
  using store = Store.open(at('a'), { create: true });
  for (let round = 1; round <= 9; round++) {
    changeAtRandom(store, random);
    held[(await push(at('a'), url, options)).number] = contentsOf(store);
    if (round % 3 === 0) await prune(url, { ...options, keep: 4, graceMs: 0 });
  }
  expect((await versions(url)).map(({ number }) => number)).toEqual([6, 7, 8, 9]);
  for (const number of [6, 9]) {
    await pull(url, at(`${number}`), { number });
    for (const source of [at(`${number}`), BucketDevice.open(`${url}?number=${number}`)]) {
      using copy = Store.open(source);
      expect([copy.check().problems, contentsOf(copy)]).toEqual([[], held[number]]);
    }
  }
});

test('of pushers that race to a folder, one wins', async () => {
  const { at, write, url, place } = setUp();
  const files = ['a', 'b', 'c'];
  for (let round = 1; round <= 3; round++) {
    for (const file of files) write(file, file);
    const results = await Promise.allSettled(files.map((file) => push(at(file), url)));
    const outcomes = results.map(({ value, reason }) => value?.number ?? reason.code);
    expect(outcomes.toSorted()).toEqual([round, 'ECONFLICT', 'ECONFLICT']);
    await mirror(new URL(url), at('mirror'));
    using copy = Volume.open(at('mirror'));
    expect(copy.fs.readFileSync('/file', 'utf8')).toBe(files[outcomes.indexOf(round)]);
    for (const file of files) await pull(url, at(file), { force: true });
  }
  expect([fs.readdirSync(place).sort(), fs.statSync(place).mode & 0o777]).toEqual([['HEAD', 'lock', 'packs'], 0o700]);
});

test('every file and name is flushed before HEAD leads to it, and HEAD before the push returns', async () => {
  const { at, write, url, place } = setUp();
  write('a', 'a');
  const events = [];
  const { promises, fsyncSync } = hostFs;
  const { open, rename } = promises;
  const folders = { top: at(), place, packs: join(place, 'packs') };
  const isOpenAs = (fd, path) => fs.statSync(path, { throwIfNoEntry: false })?.ino === fs.fstatSync(fd).ino;
  onTestFinished(() => vi.restoreAllMocks());
  vi.spyOn(hostFs, 'fsyncSync').mockImplementation((fd) => {
    events.push(Object.keys(folders).find((name) => isOpenAs(fd, folders[name])));
    fsyncSync(fd);
  });
  vi.spyOn(promises, 'rename').mockImplementation((from, to) => events.push('rename') && rename(from, to));
  vi.spyOn(promises, 'open').mockImplementation(async (path, flags) => {
    const file = await open(path, flags);
    const sync = file.sync.bind(file);
    return Object.assign(file, { sync: () => sync().then(() => events.push(/HEAD/.test(path) ? 'HEAD' : 'pack')) });
  });
  await push(at('a'), url);
  expect(events).toEqual(['top', 'place', 'pack', 'packs', 'top', 'HEAD', 'rename', 'place']);
});

test('what a killed push leaves is harmless, and is cleared away', async () => {
  const { at, write, url, place } = setUp();
  write('a', 'one');
  await push(at('a'), url);
  for (const name of [`HEAD.${'0'.repeat(16)}.tmp`, `packs/v2-${'0'.repeat(16)}-0`])
    fs.writeFileSync(join(place, name), 'x');
  write('a', 'two');
  await push(at('a'), url);
  expect(await prune(url, { keep: 2, graceMs: 0 })).toEqual({ versions: 0, objects: 1, bytes: 1 });
  expect(fs.readdirSync(place).sort()).toEqual(['HEAD', 'lock', 'packs']);
});

test('a missing disk is not taken for an empty place, nor a relative URL for another folder', async () => {
  const { at, write, url } = setUp();
  write('a', 'a');
  for (const call of [() => push(at('a'), `${url}/app`), () => pull(`${url}/app`, at('b'), { ifMissing: true })]) {
    await expect(call()).rejects.toThrow(/^ENOENT.*is missing; make it, or mount its disk/);
  }
  for (const bad of ['file:backups', 'file://backups/app', `${url}#2`]) {
    await expect(push(at('a'), bad)).rejects.toThrow('file:// and its whole path');
  }
  await expect(versions(pathToFileURL(at('a')))).rejects.toThrow('must name a folder');
  expect(fs.readdirSync(at())).toEqual(['a']);
});
