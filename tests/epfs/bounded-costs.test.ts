import { describe, expect, test, vi } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { memoryVolume, noise } from './support/volumes.js';

/** How many reads `work` makes of a device. */
function readsOf(device, work) {
  const spy = vi.spyOn(device, 'readAt');
  work();
  const { length } = spy.mock.calls;
  spy.mockRestore();
  return length;
}

describe('memory', () => {
  /** The MiB that are still held after `work`, in a process of its own. */
  function heldAfter(setUp, work) {
    const { stdout, stderr } = runModule(
      `import { Volume } from 'whio/epfs';
      const volume = Volume.inMemory({}, { cacheSize: 2 ** 23 }), { fs } = volume;
      const held = async () => {
        for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 1, gc()));
        return (process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers) / 2 ** 20;
      };
      ${setUp};
      const before = await held();
      let after;
      ${work};
      console.log((after ?? (await held())) - before, volume.closed);`,
      [],
      { env: { ...process.env, NODE_OPTIONS: '--expose-gc' } },
    );
    expect(stderr).toBe('');
    return Number.parseFloat(stdout);
  }

  test('a path or name that was cut from a long text does not keep that text', () => {
    const work = `const cut = (n, name) => /path=(.*)/.exec(Buffer.from('path=/uploaded-documents/' + name + n + '\\n' + 'y'.repeat(2 ** 20)).toString())[1];
      for (let n = 0; n < 20; n++) {
        fs.mkdirSync(cut(n, 'a folder with a long name'));
        fs.writeFileSync(cut(n, 'a file with a long name'), 'x');
        fs.statSync(cut(n, 'a file with a long name'));
        fs.readdirSync(cut(n, 'a folder with a long name'));
        fs.existsSync(cut(n, 'a name that is missing'));
        volume.createSnapshot(cut(n, 'a snapshot with a long name'));
      }`;
    expect(heldAfter(`fs.mkdirSync('/uploaded-documents')`, work)).toBeLessThan(8);
  });

  test('snapshots that were opened and not closed are collected', () => {
    const work = `for (let n = 0; n < 300; n++) volume.openSnapshot('s').fs.existsSync('/a')`;
    expect(heldAfter(`volume.createSnapshot('s')`, work)).toBeLessThan(5);
  });

  test("a following reader's listings that were not closed are collected, and hold no commit back", () => {
    const setUp = `const device = new (await import('whio/dev')).MemoryDevice();
      const writer = Volume.open(device, { create: true, shared: true });
      const reader = Volume.open(device, { shared: true, readOnly: true })`;
    const work = `for (let n = 1; n <= 100; n++) {
        writer.transaction(() => writer.fs.writeFileSync('/a', Buffer.alloc(200_000, n)));
        reader.refresh();
        reader.fs.opendirSync('/').readSync();
        if (n % 10 === 0) await held();
      }`;
    expect(heldAfter(setUp, work)).toBeLessThan(12);
  });

  test('queued transactions that delete hold no more than each needs', () => {
    const work = `await Promise.all(Array.from({ length: 500 }, (_, n) => volume.transactionAsync(async (tx) => {
      await tx.fs.promises.unlink('/' + n);
      if (n === 499) after = await held();
    })))`;
    expect(heldAfter(`for (let n = 0; n < 500; n++) fs.writeFileSync('/' + n, 'x')`, work)).toBeLessThan(10);
  });
});

describe('space', () => {
  test('queued transactions can empty a full volume, and use the room', async () => {
    const volume = memoryVolume({ maxSize: 500_000 });
    let count = 0;
    while (failureOf(() => volume.fs.writeFileSync(`/${count}`, noise(3000))) === 'no error') count++;
    const remove = (_, number) => volume.transactionAsync((tx) => tx.fs.promises.unlink(`/${number}`));
    const reuse = () => volume.transactionAsync((tx) => tx.fs.promises.writeFile('/new', noise(200_000)));
    await Promise.all([...Array.from({ length: count }, remove), reuse()]);
    expect([count > 50, volume.fs.readdirSync('/')]).toEqual([true, ['new']]);
  });

  test.each([false, true])('the size levels off under many brief pins (beside an old one: %s)', (hasOld) => {
    const [device, clock] = [new MemoryDevice(), new VirtualClock()];
    using writer = Volume.open(device, { create: true, clock });
    const open = () => Volume.open(device, { readOnly: true });
    const [old, readers, sizes] = [hasOld ? [open()] : [], [], []];
    for (let commit = 1; commit <= 400; commit++) {
      writer.transaction(() => writer.fs.writeFileSync(`/${commit % 5}`, noise(9000, commit)));
      readers.push(open());
      if (readers.length > 70) readers.shift().close();
      if (commit % 200 === 0) sizes.push(device.size);
    }
    expect(readers[0].check().problems).toEqual([]);
    expect(sizes[1]).toBeLessThan(1.15 * sizes[0]);
    for (const reader of [...old, ...readers]) reader.close();
  });
});

describe('work', () => {
  test('usage and check make calls in proportion to the rounds of snapshot and restore', () => {
    const { stdout, stderr } = runModule(`import { Session } from 'node:inspector/promises';
      const session = new Session();
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.startPreciseCoverage', { callCount: true });
      const callsSinceLast = async () => (await session.post('Profiler.takePreciseCoverage')).result
        .flatMap(({ functions }) => functions).reduce((sum, { ranges }) => sum + ranges[0].count, 0);
      const volume = (await import('whio/epfs')).Volume.inMemory(), calls = { usage: [], check: [] };
      for (let file = 0; file < 100; file++) volume.fs.writeFileSync('/' + file, Buffer.alloc(1500, 1));
      volume.createSnapshot('base');
      for (let round = 1; round <= 160; round++) {
        volume.fs.writeFileSync('/' + ((round * 79) % 100), Buffer.alloc(1500, 2));
        volume.createSnapshot('try ' + round);
        volume.restoreSnapshot('base');
        for (const name of round === 20 || round === 160 ? ['usage', 'check'] : []) {
          await callsSinceLast();
          volume[name]();
          calls[name].push(await callsSinceLast());
        }
      }
      console.log(Math.max(...Object.values(calls).map(([few, many]) => many / few)));`);
    expect(Number(stdout), stderr).toBeGreaterThan(2);
    expect(Number(stdout)).toBeLessThan(8);
  });

  test('a commit that changes hands reads no more with many snapshots than with few', () => {
    const [few, many] = [10, 400].map((snapshots) => {
      const device = new MemoryDevice();
      const writers = [true, false].map((create) => Volume.open(device, { create, shared: true, cacheSize: 0 }));
      for (let number = 0; number < snapshots; number++) writers[0].createSnapshot(`${number}`.padEnd(250));
      const round = () => writers.map((each) => each.transaction(() => each.fs.writeFileSync('/a', noise(3000))));
      round();
      const reads = readsOf(device, round);
      for (const writer of writers) writer.close();
      return reads;
    });
    expect(many).toBeLessThan(few + 8);
  });

  test('tiny appends deflate each byte a few times at most', () => {
    const { stdout, stderr } = runModule(`import zlib from 'node:zlib';
      const { deflateRawSync } = zlib;
      let [appended, deflated] = [0, 0];
      zlib.deflateRawSync = (bytes) => ((deflated += bytes.length), deflateRawSync(bytes));
      const volume = (await import('whio/epfs')).Volume.inMemory({}, { compress: true });
      for (let number = 1; number <= 4000; number++) {
        const line = number + ' GET /some/path 200 and some more text of a log';
        volume.fs.appendFileSync('/log' + (number % 2), line);
        appended += line.length;
        if (number % 20 === 0) volume.sync();
      }
      console.log(deflated / appended);`);
    expect(Number(stdout), stderr).toBeGreaterThan(0);
    expect(Number(stdout)).toBeLessThan(10);
  });
});
