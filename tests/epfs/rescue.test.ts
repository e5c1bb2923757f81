import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { MemoryDevice, SubDevice } from 'whio/dev';
import { info, salvage, Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { hostFs } from '../support/host-fs.js';
import { scratchFolder } from '../support/scratch.js';
import { noise, readTree } from '../support/trees.js';
import { CLEAN } from './support/volumes.js';

const BLOCK = 4096;
const BIG = noise(20_000, 'big');
const open = (source, options = {}) => Volume.open(source, { clock: new VirtualClock(1e12), ...options });
const treeOf = (volume) => readTree('/', volume.fs);
const outcomeOf = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error.code ?? error,
  );
afterEach(() => vi.restoreAllMocks());

/** A volume with a snapshot and no free block to speak of, and where its parts lie. */
function build(options = {}) {
  const device = new MemoryDevice();
  const volume = open(device, { create: true, ...options });
  for (let n = 0; n < 30; n++) volume.fs.writeFileSync(`/small${n}`, noise(300, n));
  volume.fs.writeFileSync('/gone', noise(5000, 'gone'));
  volume.createSnapshot('s');
  const [past, pastRoot] = [treeOf(volume), Buffer.from(device.bytes()).readUIntLE(80, 6) * BLOCK];
  volume.fs.rmSync('/gone');
  volume.fs.writeFileSync('/big', BIG);
  const present = treeOf(volume);
  volume.close();
  const bytes = Buffer.from(device.bytes());
  const [root, list, map] = [80, 96, 112].map((at) => bytes.readUIntLE(at, 6) * BLOCK);
  return { bytes, past, present, at: { root, list, map, pastRoot, data: bytes.indexOf(BIG.subarray(9000, 9020)) } };
}

const { bytes, past, present, at } = build();

/** Makes the host refuse to read one block of the file at `path`, and of no file that takes its place. */
function spoilOnHost(path, position) {
  const [{ ino }, { readSync }] = [fs.statSync(path), fs];
  const start = position - (position % BLOCK);
  vi.spyOn(hostFs, 'readSync').mockImplementation((fd, target, offset, length, from) => {
    if (from < start + BLOCK && from + length > start && fs.fstatSync(fd).ino === ino)
      throw Object.assign(new Error('EIO: i/o error, read'), { code: 'EIO' });
    return readSync(fd, target, offset, length, from);
  });
}

describe.each([
  ['a flipped bit', 'ECORRUPT', 'flipBit'],
  ['an unreadable block', 'EIO', 'spoilBlock'],
])('with %s', (_, code, harm) => {
  function damaged(position, from = bytes) {
    const device = new SimDevice({ bytes: from });
    device[harm](position);
    return device;
  }

  function damagedFile(position, from = bytes) {
    const path = join(scratchFolder(), 'volume');
    fs.writeFileSync(path, damaged(position, from).bytes());
    if (harm === 'spoilBlock') spoilOnHost(path, position);
    return path;
  }

  test('anywhere, check and usage answer, backup copies what reads whole, and salvage saves the rest', async () => {
    const folder = scratchFolder();
    let failures = 0;
    for (let position = 100; position < bytes.length; position += BLOCK) {
      const where = `at byte ${position}`;
      const device = damaged(position);
      const volume = open(device, { readOnly: true });
      const read = failureOf(() => expect(treeOf(volume)).toEqual(present));
      expect(['no error', code], where).toContain(read);
      expect(volume.check().ok && read !== 'no error', where).toBe(false);
      expect(volume.usage().size, where).toBe(bytes.length);
      const copy = new MemoryDevice();
      expect(await outcomeOf(volume.backup(copy)), where).toBe(read);
      if (read === 'no error') expect(treeOf(open(copy)), where).toEqual(present);
      volume.close();

      const { lost } = await salvage(device, join(folder, `${position}`));
      using saved = open(join(folder, `${position}`), { readOnly: true });
      expect(saved.check(), where).toEqual(CLEAN);
      if (read === 'no error') expect(treeOf(saved), where).toEqual(present);
      else expect(lost, where).not.toEqual([]);
      if (read !== 'no error') failures++;
    }
    expect(failures).toBeGreaterThan(5);
  });

  test('in the data, check names the file', () => {
    expect(open(damaged(at.data)).check().problems).toEqual([expect.stringMatching(/^file \/big: the .* at byte \d+/)]);
  });

  test('in the data of a store, check names the key', () => {
    const device = new SimDevice();
    using store = Store.open(device, { create: true });
    store.transaction(() => store.table('t').put('key', BIG));
    device[harm](device.bytes().indexOf(BIG.subarray(9000, 9020)));
    expect(store.check().problems).toEqual([expect.stringMatching(/^table "t", key "key": /)]);
  });

  test.each([{}, { maxSize: 500_000 }])(
    'in any page that only the present has, a restore works, with %o',
    (options) => {
      const built = build(options);
      let pages = 0;
      for (let position = 2 * BLOCK + 100; position < built.bytes.length; position += BLOCK) {
        using volume = open(damaged(position, built.bytes));
        const isOnlyPresent = failureOf(() => treeOf(volume.openSnapshot('s'))) === 'no error';
        if (!isOnlyPresent || failureOf(() => treeOf(volume)) === 'no error') continue;
        // An open file makes the restore compare the two states.
        failureOf(() => volume.fs.openSync('/small0', 'r'));
        volume.restoreSnapshot('s');
        expect(treeOf(volume)).toEqual(past);
        volume.transaction(() => volume.fs.writeFileSync('/later', 'text'));
        pages++;
      }
      expect(pages).toBeGreaterThan(5);
    },
  );

  test("in a snapshot's top page, it is not restored over the present, and can be deleted", () => {
    using volume = open(damaged(at.pastRoot + 100));
    expect(failureOf(() => volume.restoreSnapshot('s'))).toBe(code);
    volume.deleteSnapshot('s');
    expect(treeOf(volume)).toEqual(present);
  });

  test("in a snapshot's top page, info still describes the present", () => {
    expect(info(damaged(at.pastRoot + 100))).toMatchObject({ files: 31, snapshots: 1 });
  });

  test.each(['map', 'list'])('in the %s, a handle that could write makes a backup', async (part) => {
    const [device, copy] = [damaged(at[part] + 100), new MemoryDevice()];
    const changes = [];
    device.watch((call) => call.kind !== 'read' && changes.push(call));
    using volume = open(device);
    await volume.backup(copy);
    expect([treeOf(open(copy)), changes]).toEqual([present, []]);
  });

  test('in the space map, compact mends it, though the copy is no smaller', async () => {
    const tight = join(scratchFolder(), 'tight');
    fs.writeFileSync(tight, bytes);
    await Volume.compact(tight);
    const compacted = fs.readFileSync(tight);
    const path = damagedFile(compacted.readUIntLE(112, 6) * BLOCK + 100, compacted);
    expect(await Volume.compact(path)).toEqual({ sizeBefore: compacted.length, sizeAfter: compacted.length });
    vi.restoreAllMocks();
    using volume = open(path);
    expect([volume.check(), treeOf(volume), treeOf(volume.openSnapshot('s'))]).toEqual([CLEAN, present, past]);
  });

  test.each(['list', 'root', 'pastRoot', 'data'])(
    'in the %s, compact changes nothing and names salvage',
    async (part) => {
      const path = damagedFile(at[part] + 10);
      const before = fs.readFileSync(path);
      await expect(Volume.compact(path)).rejects.toMatchObject({ code, message: expect.stringContaining('salvage') });
      expect(fs.readFileSync(path).equals(before)).toBe(true);
    },
  );
});

describe('a header that cannot be read', () => {
  function without(...positions) {
    const device = new SimDevice({ bytes });
    for (const position of positions) device.spoilBlock(position);
    return device;
  }

  test('is reported, and if it is B, mended by the next commit', () => {
    using volume = open(without(BLOCK));
    expect([treeOf(volume), volume.check().problems]).toEqual([present, ['header B cannot be read']]);
    volume.fs.writeFileSync('/later', 'text');
    expect(volume.check()).toEqual(CLEAN);
  });

  test('bars writing if it is A, which may hold a later commit', () => {
    expect(() => open(without(0))).toThrow(/^EIO: cannot write .* header A cannot be read/);
    using volume = open(without(0), { readOnly: true });
    expect([treeOf(volume), volume.check().problems]).toEqual([present, ['header A cannot be read']]);
  });

  test('is not taken for a blank one, and salvage needs neither', async () => {
    const device = without(0, BLOCK);
    expect(failureOf(() => open(device, { create: true }))).toBe('EIO');
    using other = open(new MemoryDevice(), { create: true });
    expect(await outcomeOf(other.backup(new SubDevice(device, 0)))).toBe('EEXIST');
    const path = join(scratchFolder(), 'saved');
    await salvage(device, path);
    using saved = open(path);
    expect(treeOf(saved)).toEqual(present);
  });
});

test('a reader gets past a read that fails once', () => {
  for (let nth = 1; nth < 12; nth++) {
    const device = new SimDevice({ bytes });
    device.failCall(nth, 'read');
    expect(open(device, { readOnly: true }).check()).toEqual(CLEAN);
  }
});

test.each(['flipBit', 'spoilBlock'])('check and salvage of a nested volume get past a %s in its host', async (harm) => {
  const device = new SimDevice();
  using outer = open(device, { create: true });
  outer.transaction(() => outer.fs.writeFileSync('/inner', bytes));
  for (const part of [bytes.subarray(at.root, at.root + BLOCK), bytes.subarray(at.data, at.data + 20)])
    device[harm](device.bytes().indexOf(part));
  using inner = outer.openDevice('/inner', 'r');
  const reader = open(inner);
  expect(reader.check().ok).toBe(false);
  reader.close();
  const { files, lost } = await salvage(inner, join(scratchFolder(), 'saved'));
  expect([files, lost[0].path]).toEqual([31, '/big']);
});

test('a backup into a file of the same volume is sound, though writing it reads the volume', async () => {
  const device = new MemoryDevice();
  const plain = open(device, { create: true });
  for (let n = 0; n < 120; n++) plain.fs.writeFileSync(`/file${n}`, noise(14_000, n).toString('hex'));
  plain.close();
  using volume = open(device, { compress: true });
  const tree = treeOf(volume);
  // From here, each long write ends inside a piece that the volume has deflated.
  const target = new SubDevice(volume.openDevice('/copy', 'w+'), 61_440, 8 * 2 ** 20);
  await volume.backup(target);
  using copy = open(target, { readOnly: true });
  expect(copy.check()).toEqual(CLEAN);
  expect([...treeOf(copy)].filter(([path]) => path !== '/copy')).toEqual([...tree]);
});
