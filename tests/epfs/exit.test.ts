import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';

/** Runs `body` in a process that has `volume` open, with the file /kept in it. */
function endOf(body, options = {}) {
  const path = join(scratchFolder(), 'volume');
  const source = `import { setTimeout as sleep } from 'node:timers/promises';
    import { BufferedDevice, MemoryDevice } from 'whio/dev';
    import { Volume } from 'whio/epfs';
    const path = process.argv[1];
    const volume = Volume.open(path, { create: true, ...${JSON.stringify(options)} });
    volume.fs.writeFileSync('/kept', 'old');
    ${body}`;
  const { status, stderr } = runModule(source, [path]);
  const volume = Volume.open(path);
  expect(volume.check().ok).toBe(true);
  return { status, stderr, volume, names: volume.fs.readdirSync('/'), [Symbol.dispose]: () => volume.close() };
}

describe.each([
  ['process.exit()', 'process.exit(7)', 7],
  ['an uncaught error', 'throw new Error()', 1],
])('%s during a transactionAsync', (_, ending, status) => {
  test.each([
    ['has deleted a file of its own', "tx.fs.writeFileSync('/temp', ''); tx.fs.unlinkSync('/temp')"],
    ['holds a deleted file open', "tx.fs.openSync('/kept'); tx.fs.unlinkSync('/kept')"],
    [
      'has written to a buffered device',
      "new BufferedDevice(tx.openDevice('/kept', 'r+')).writeAt(Buffer.from('new'), 0)",
    ],
  ])('that %s, and is in a long call, leaves nothing of it', (_, before) => {
    using end = endOf(`volume.fs.mkdirSync('/many');
      for (let n = 0; n < 6000; n++) volume.fs.writeFileSync('/many/' + n, 'x');
      volume.transactionAsync(async (tx) => {
        ${before};
        setImmediate(() => { ${ending}; });
        tx.fs.promises.rm('/many', { recursive: true });
        tx.fs.promises.writeFile('/late', '');
        await sleep(60_000);
      });`);
    const { fs } = end.volume;
    expect(end).toMatchObject({ status, names: ['kept', 'many'] });
    expect([fs.readFileSync('/kept', 'utf8'), fs.readdirSync('/many').length]).toEqual(['old', 6000]);
  });
});

describe('process.exit() makes the changes that wait for a transactionAsync', () => {
  const cutShort = (write) => `volume.transactionAsync((tx) => (tx.fs.unlinkSync('/kept'), sleep(60_000)));
    ${write}.fs.promises.writeFile('/waiting', '');
    setTimeout(() => process.exit(), 20);`;
  const madeThem = { status: 0, stderr: '', names: ['kept', 'waiting'] };

  test('of their own handle', () => {
    using end = endOf(cutShort('volume'));
    expect(end).toMatchObject(madeThem);
  });

  test('of another shared handle', () => {
    using end = endOf(`const other = Volume.open(path, { shared: true }); ${cutShort('other')}`, { shared: true });
    expect(end).toMatchObject(madeThem);
  });

  test('of a container inside', () => {
    using end = endOf(`const inner = Volume.open(volume.openDevice('/inner', 'w+'), { create: true });
      ${cutShort('inner')}`);
    using inner = Volume.open(end.volume.openDevice('/inner', 'r+'));
    expect([end.status, end.names, inner.fs.readdirSync('/')]).toEqual([0, ['inner', 'kept'], ['waiting']]);
  });

  test('that began after the event loop had run dry', () => {
    using end = endOf(`process.once('beforeExit', () => { ${cutShort('volume')} });`);
    expect(end).toMatchObject(madeThem);
  });
});

test('a transaction that is undone at exit gives the write lock back', () => {
  using end = endOf(
    `const other = Volume.open(path, { shared: true });
    process.on('exit', () => other.fs.writeFileSync('/last', ''));
    volume.transaction(() => process.exit());`,
    { shared: true },
  );
  expect(end).toMatchObject({ status: 0, stderr: '', names: ['kept', 'last'] });
});

test('a transactionAsync that awaits a change which waits for it leaves neither, and says so', () => {
  using end = endOf(`volume.transactionAsync(async (tx) => {
    await tx.fs.promises.writeFile('/moved', 'old');
    await volume.fs.promises.unlink('/kept');
  });`);
  expect(end).toMatchObject({ status: 1, stderr: expect.stringMatching(/^whio: .*never ended.*\n$/), names: ['kept'] });
});

describe('process.exit() in a synchronous transaction', () => {
  test('leaves nothing of a long call that it has started', () => {
    using end = endOf(`volume.fs.mkdirSync('/many');
      for (let n = 0; n < 3000; n++) volume.fs.writeFileSync('/many/' + n, 'x');
      volume.transaction(() => {
        volume.fs.promises.rm('/many', { recursive: true });
        volume.fs.promises.writeFile('/late', '');
        process.exit(7);
      });`);
    expect([end.status, end.names, end.volume.fs.readdirSync('/many').length]).toEqual([7, ['kept', 'many'], 3000]);
  });

  test('leaves nothing of what a buffered device holds', () => {
    using end = endOf(`volume.fs.writeFileSync('/kept', 'o'.repeat(100_000));
      const device = new BufferedDevice(volume.openDevice('/kept', 'r+'));
      volume.transaction(() => {
        for (let n = 0; n < 100; n++) device.write(Buffer.alloc(1000, 'N'));
        process.exit(7);
      });`);
    expect([end.status, end.volume.fs.readFileSync('/kept').includes('N')]).toEqual([7, false]);
  });

  test('moves descriptors back, for the exit listeners', () => {
    using end = endOf(`const fd = volume.fs.openSync('/kept', 'w');
      volume.fs.writeSync(fd, 'start;');
      process.on('exit', () => (volume.fs.writeSync(fd, 'bye'), volume.fs.writeFileSync('/last', '')));
      volume.transaction(() => (volume.fs.writeSync(fd, 'undone;'), process.exit()));`);
    expect(end).toMatchObject({ status: 0, stderr: '', names: ['kept', 'last'] });
    expect(end.volume.fs.readFileSync('/kept', 'utf8')).toBe('start;bye');
  });
});

test.each(['process.exit()', 'throw 0'])(
  '%s in a transaction moves no descriptor back over a write that waited',
  (ending) => {
    using end = endOf(`const fd = volume.fs.openSync('/kept', 'w');
    volume.fs.promises.writeFile('/long', '', { signal: new AbortController().signal });
    volume.fs.write(fd, 'earlier;', () => {});
    process.on('exit', () => volume.fs.writeSync(fd, 'bye'));
    try { volume.transaction(() => { ${ending}; }); } catch {}`);
    expect(end.volume.fs.readFileSync('/kept', 'utf8')).toBe('earlier;bye');
  },
);

test('a device that fails in a transaction at exit does not keep another container from committing', () => {
  using end = endOf(`const device = new MemoryDevice();
    const broken = Volume.open(device, { create: true, cacheSize: 65536 });
    for (let n = 0; n < 2000; n++) broken.fs.writeFileSync('/' + n, 'x'.repeat(500));
    broken.transaction(() => {
      for (let n = 0; n < 2000; n++) broken.fs.readFileSync('/' + n);
      volume.fs.writeFileSync('/last', '');
      device.readAt = device.writeAt = () => { throw new Error('link down'); };
      try { broken.fs.writeFileSync('/large', Buffer.alloc(3e6, 1)); } catch { process.exit(7); }
    });`);
  expect(end).toMatchObject({ status: 7, names: ['kept', 'last'] });
});
