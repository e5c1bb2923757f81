import hostFs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BoundedDevice, MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { CLEAN, failedTransaction, memoryVolume, noise, simVolume, textsOf } from './support/volumes.js';

const MiB = 2 ** 20;

describe('opening', () => {
  test('keeps the label, owners, times and inode numbers', () => {
    const device = new MemoryDevice();
    const first = Volume.open(device, { create: true, label: 'Fotos ü' });
    first.fs.writeFileSync('/a', 'text', { mode: 0o600 });
    first.fs.chownSync('/a', 2 ** 32 - 2, 7);
    first.fs.utimesSync('/a', '-1.25', 2 ** 33 + 0.5);
    const { dev, ...stats } = first.fs.statSync('/a', { bigint: true });
    first.close();
    const second = Volume.open(device, { create: true, label: 'ignored' });
    expect(second.fs.statSync('/a', { bigint: true })).toMatchObject(stats);
    expect(stats).toMatchObject({ uid: 2n ** 32n - 2n, atimeNs: -1_250_000_000n, mtimeMs: 2n ** 33n * 1000n + 500n });
    expect(second.label).toBe('Fotos ü');
    second.label = '';
    expect([second.label, failureOf(() => Volume.open(device, { label: 'x'.repeat(256) }))]).toEqual([
      '',
      'RangeError',
    ]);
    second.close();
  });

  test('refuses a missing file, a foreign one, a plain store and a second opener, and leaves them as they are', () => {
    const folder = scratchFolder();
    hostFs.writeFileSync(`${folder}/foreign`, noise(20_000));
    Store.open(`${folder}/store`, { create: true }).close();
    const holder = Volume.open(`${folder}/busy`, { create: true });
    const names = ['foreign', 'store', 'busy'];
    const contents = () => names.map((name) => hostFs.readFileSync(`${folder}/${name}`, 'hex'));
    const before = contents();
    const failures = names.map((name) => failureOf(() => Volume.open(`${folder}/${name}`, { create: true })));
    expect([...failures, failureOf(() => Volume.open(`${folder}/none`))]).toEqual([
      'EINVAL',
      'EINVAL',
      'EBUSY',
      'ENOENT',
    ]);
    expect(contents()).toEqual(before);
    holder.close();
  });
});

describe('calls outside a transaction', () => {
  const write = (fs, flags = 'w') => {
    const fd = fs.openSync('/a', flags);
    fs.writeSync(fd, 'text');
    return fd;
  };

  test.each(
    Object.entries({
      fsync: ({ fs }) => fs.fsyncSync(write(fs)),
      fdatasync: ({ fs }) => fs.fdatasyncSync(write(fs)),
      'a write with O_SYNC': ({ fs }) => write(fs, 'as'),
      'the flush option': ({ fs }) => fs.writeFileSync('/a', 'text', { flush: true }),
      sync: (volume) => volume.sync(write(volume.fs)),
      close: (volume) => volume.close(write(volume.fs)),
      'a second': ({ fs }, clock) => clock.advance(1000, write(fs)),
    }),
  )('are durable after %s', (_, act) => {
    const { volume, clock, afterCut } = simVolume();
    volume.fs.writeFileSync('/earlier', 'too');
    expect(textsOf(afterCut())).toEqual({});
    act(volume, clock);
    expect(textsOf(afterCut())).toEqual({ a: 'text', earlier: 'too' });
  });

  test("report the timer's failed commit at the next call, even one that only asks whether a path exists", () => {
    const { volume, device, clock } = simVolume();
    volume.fs.writeFileSync('/a', 'text');
    device.failCall(1, 'sync');
    clock.advance(1000);
    expect([() => volume.fs.existsSync('/a'), () => volume.fs.writeFileSync('/b', '')].map(failureOf)).toEqual([
      'EIO',
      'EIO',
    ]);
    expect(volume.fs.existsSync('/a')).toBe(false);
  });

  test.each([
    ['at the end of the program', '', { before: 'kept' }],
    ['at process.exit()', 'process.exit(0)', { before: 'kept' }],
    ['after an uncaught error', 'throw new Error()', { before: 'kept' }],
    [
      'at process.exit() in a transaction, which leaves no trace',
      "volume.transaction(() => { fs.unlinkSync('/before'); fs.writeFileSync('/b', 'lost'); process.exit(0); })",
      { before: 'kept' },
    ],
    [
      "in the program's own exit listener",
      "process.on('exit', () => fs.writeFileSync('/last', 'words')); process.exit(0)",
      { before: 'kept', last: 'words' },
    ],
  ])('are committed %s', (_, ending, expected) => {
    const path = `${scratchFolder()}/volume`;
    const start = `import { Volume } from 'whio/epfs';
      const volume = Volume.open(process.argv[1], { create: true }), { fs } = volume;
      fs.writeFileSync('/before', 'kept');`;
    runModule(start + ending, [path]);
    const volume = Volume.open(path);
    expect([textsOf(volume), volume.check()]).toEqual([expected, CLEAN]);
    volume.close();
  });
});

describe('a transaction', () => {
  test('returns its result durably; one that throws or is async changes nothing and keeps the calls before it', () => {
    const { volume, afterCut } = simVolume();
    const { fs } = volume;
    expect(volume.transaction(() => fs.mkdirSync('/d', { recursive: true }))).toBe('/d');
    expect(afterCut().fs.readdirSync('/')).toEqual(['d']);
    fs.writeFileSync('/d/a', 'before');
    failedTransaction(volume, () => {
      fs.renameSync('/d', '/e');
      fs.writeFileSync('/e/a', 'inside', { flush: true });
      expect(afterCut().fs.readdirSync('/')).toEqual(['d']);
    });
    const asyncForms = [async () => fs.unlinkSync('/d/a'), () => fs.promises.unlink('/d/a')];
    expect(asyncForms.map((work) => failureOf(() => volume.transaction(work)))).toEqual(['TypeError', 'TypeError']);
    expect([textsOf(volume), fs.existsSync('/e/a')]).toEqual([{ 'd/a': 'before' }, false]);
  });

  test('that fails moves descriptors back, and makes stale those of files that it created', () => {
    const volume = memoryVolume();
    const { fs } = volume;
    const log = fs.openSync('/log', 'w');
    let created = 0;
    fs.writeSync(log, 'one ');
    failedTransaction(volume, () => {
      fs.writeSync(log, 'undone ');
      created = fs.openSync('/new', 'w');
    });
    fs.writeSync(log, 'two');
    fs.writeFileSync('/new', 'another file');
    expect(failureOf(() => fs.writeSync(created, 'wrong'))).toBe('ESTALE');
    fs.closeSync(created);
    expect(textsOf(volume)).toEqual({ log: 'one two', new: 'another file' });
  });
});

describe('large files', () => {
  test('have the right bytes around 2^31, 2^32 and 2^40, and their holes take no space, in copies too', () => {
    const device = new MemoryDevice();
    const writer = Volume.open(device, { create: true });
    const edges = [2 ** 31, 2 ** 32, 5 * 2 ** 30, 2 ** 40];
    const fd = writer.fs.openSync('/sparse', 'w');
    for (const edge of edges) writer.fs.writeSync(fd, noise(6000, edge / 2 ** 30), 0, 6000, edge - 3000);
    writer.fs.copyFileSync('/sparse', '/copy');
    writer.close();
    expect(device.size).toBeLessThan(MiB / 4);
    const { fs } = Volume.open(device, { readOnly: true });
    for (const path of ['/sparse', '/copy']) {
      expect(fs.statSync(path).size).toBe(2 ** 40 + 3000);
      for (const edge of edges) {
        const bytes = Buffer.alloc(8000, 1);
        fs.readSync(fs.openSync(path), bytes, 0, 8000, edge - 5000);
        expect(bytes.equals(Buffer.concat([Buffer.alloc(2000), noise(6000, edge / 2 ** 30)]))).toBe(true);
      }
    }
    expect(failureOf(() => fs.readFileSync('/sparse'))).toBe('RangeError');
  });

  test('end at 2^53 - 1 bytes', () => {
    const volume = memoryVolume();
    const fd = volume.fs.openSync('/a', 'w');
    volume.fs.writeSync(fd, 'x', Number.MAX_SAFE_INTEGER - 1);
    expect(failureOf(() => volume.fs.appendFileSync('/a', 'y'))).toBe('EFBIG');
    expect([volume.fs.statSync('/a').size, volume.check()]).toEqual([Number.MAX_SAFE_INTEGER, CLEAN]);
  });

  test.each([false, true])('are patched at the cost of the patch (compress: %s)', (compress) => {
    const { volume, bytesMovedBy } = simVolume({ compress });
    volume.fs.writeFileSync('/a', Buffer.alloc(16 * MiB, 'abcdefg'));
    volume.sync();
    const patch = () => volume.transaction(() => volume.fs.writeFileSync('/a', 'new', { flag: 'r+' }));
    expect(bytesMovedBy(patch)).toBeLessThan(48 * 1024);
    expect(volume.fs.readFileSync('/a').toString('latin1', 0, 9)).toBe('newdefgab');
  });
});

test('in a folder of many entries, a lookup and the start of a listing read a few pages', () => {
  const { volume, device, bytesMovedBy } = simVolume();
  for (let index = 0; index < 20_000; index++) volume.fs.writeFileSync(`/entry-${index}`, '');
  volume.close();
  const { fs } = Volume.open(device, { readOnly: true, cacheSize: 0 });
  const folder = fs.opendirSync('/');
  expect(bytesMovedBy(() => expect(folder.readSync().name).toBe('entry-0'))).toBeLessThanOrEqual(4 * 4096);
  expect(bytesMovedBy(() => fs.statSync('/entry-12345'))).toBeLessThanOrEqual(6 * 4096);
});

describe('space', () => {
  test('of an unlinked file that is open comes back when it is closed, or after a crash', () => {
    const { volume, afterCut } = simVolume();
    volume.fs.writeFileSync('/a', noise(MiB));
    const fd = volume.fs.openSync('/a', 'a+');
    volume.fs.unlinkSync('/a');
    volume.fs.writeSync(fd, 'more');
    expect([volume.usage().used > MiB, volume.check()]).toEqual([true, CLEAN]);
    expect(afterCut({ readOnly: true }).check()).toEqual(CLEAN);
    expect(afterCut().usage().used).toBeLessThan(MiB / 16);
    const bytes = Buffer.alloc(MiB + 4);
    volume.fs.readSync(fd, bytes, 0, bytes.length, 0);
    expect(bytes.equals(Buffer.concat([noise(MiB), Buffer.from('more')]))).toBe(true);
    volume.fs.closeSync(fd);
    expect(volume.usage().used).toBeLessThan(MiB / 16);
  });

  test.each([
    ['a device of fixed size', 3000, () => Volume.format(new BoundedDevice(Buffer.alloc(MiB)))],
    ['maxSize', 40_000, () => memoryVolume({ maxSize: MiB })],
    ['maxSize with empty files', 0, () => memoryVolume({ maxSize: MiB / 4 })],
  ])('runs out cleanly at %s, and deleting makes it usable again', (_, size, open) => {
    const volume = open();
    const { fs } = volume;
    const data = noise(size);
    const fill = () => {
      fs.mkdirSync('/d');
      let count = 0;
      const write = () => fs.writeFileSync(`/d/${count}`, data);
      while (failureOf(write) === 'no error') count++;
      expect([failureOf(write), fs.readdirSync('/d').length, volume.check()]).toEqual(['ENOSPC', count, CLEAN]);
      return count;
    };
    const count = fill();
    expect(count * (size + 110)).toBeGreaterThan(0.6 * fs.statfsSync('/').blocks * 4096);
    expect(failureOf(() => fs.writeFileSync('/d/0', noise(MiB / 4)))).toBe('ENOSPC');
    expect(fs.readFileSync('/d/0').equals(data)).toBe(true);
    fs.rmSync('/d', { recursive: true });
    expect(fill()).toBeGreaterThan(0.9 * count);
    volume.close();
  });

  test('that runs out within a recursive mkdir leaves none of its folders', () => {
    const { fs } = memoryVolume({ maxSize: 64 * 1024 });
    expect(failureOf(() => fs.mkdirSync('/d'.repeat(1000), { recursive: true }))).toBe('ENOSPC');
    expect(fs.readdirSync('/')).toEqual([]);
  });

  test('levels off while the same files are rewritten', () => {
    const device = new MemoryDevice();
    const volume = Volume.open(device, { create: true, clock: new VirtualClock() });
    const data = noise(20_000);
    const sizes = [0, 0];
    for (let round = 0; round < 10_000; round++) {
      volume.fs.writeFileSync(`/${round % 20}`, data.subarray(0, (round * 7919) % 20_000));
      if (round % 10 === 0) volume.sync();
      sizes[round < 2000 ? 0 : 1] = Math.max(sizes[round < 2000 ? 0 : 1], device.size);
    }
    expect(sizes[1]).toBeLessThan(Math.min(1.25 * sizes[0], MiB));
    volume.close();
  });
});

test('check names every path of a damaged file, whose reads fail while the others go on', () => {
  const { volume, device } = simVolume();
  volume.fs.mkdirSync('/d');
  volume.fs.writeFileSync('/d/bad\n', noise(9000, 5));
  volume.fs.linkSync('/d/bad\n', '/twin');
  volume.fs.writeFileSync('/good', noise(9000, 6));
  volume.close();
  device.flipBit(device.bytes().indexOf(noise(9000, 5)) + 5000);
  const damaged = Volume.open(device);
  expect(damaged.check()).toEqual({ ok: false, problems: [expect.stringContaining('file /twin = /d/bad\\x0a')] });
  expect(() => damaged.fs.readFileSync('/twin')).toThrow(expect.objectContaining({ code: 'ECORRUPT', path: '/twin' }));
  expect(damaged.fs.readFileSync('/good').equals(noise(9000, 6))).toBe(true);
  for (const path of ['/twin', '/d']) damaged.fs.rmSync(path, { recursive: true });
  expect(damaged.check()).toEqual(CLEAN);
  damaged.close();
});
