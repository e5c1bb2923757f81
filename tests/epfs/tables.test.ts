import hostFs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { diff, exportArchive, info, mirror, salvage, unpack, Volume } from 'whio/epfs';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { damage, noise, writeTree } from '../support/trees.js';
import { engineOf, furnish, tablesOf } from './support/holdings.js';
import { CLEAN, failedTransaction, memoryVolume, simVolume } from './support/volumes.js';

const JSON_ROWS = { key: 'utf8', value: 'json' } as const;
const table = (kind, path) => ({ kind, path, type: 'table' });

test('files and tables change in one transaction, also in one that awaits, and share snapshots', async () => {
  const volume = memoryVolume();
  const tags = volume.table('tags', JSON_ROWS);
  const add = (each, name) => {
    each.fs.writeFileSync(name, '');
    each.table('tags', JSON_ROWS).put(name, [name]);
  };
  const state = (each) => [each.fs.readdirSync('/'), [...each.table('tags', JSON_ROWS).keys()]];
  failedTransaction(volume, () => add(volume, 'undone'));
  expect([state(volume), volume.tables()]).toEqual([[[], []], []]);
  await volume.transactionAsync(async (tx) => {
    add(tx, 'a');
    await null;
    expect([state(volume), failureOf(() => tags.put('b', 1))]).toEqual([[[], []], 'EBUSY']);
  });
  volume.createSnapshot('one');
  add(volume, 'b');
  const snapshot = volume.openSnapshot('one');
  expect([state(snapshot), failureOf(() => snapshot.dropTable('tags'))]).toEqual([[['a'], ['a']], 'EROFS']);
  volume.restoreSnapshot('one');
  expect([state(volume), tags.get('a'), info(volume).tables]).toEqual([[['a'], ['a']], ['a'], ['tags']]);
  expect([volume.dropTable('tags'), volume.dropTable('tags'), volume.check()]).toEqual([true, false, CLEAN]);
});

test('shared handles see the tables and attributes of each other, and a Store sees the tables', () => {
  const file = join(scratchFolder(), 'box.epfs');
  {
    using first = Volume.open(file, { create: true, shared: true });
    using second = Volume.open(file, { shared: true });
    expect(second.listAttributes('/')).toEqual([]);
    first.transaction(() => {
      first.table('t').put('k', 'v');
      first.fs.writeFileSync('/a', '');
      first.setAttribute('/a', 'user.a', 'b');
    });
    second.transaction(() => {
      expect(`${second.table('t').get('k')} ${second.getAttribute('/a', 'user.a')}`).toBe('v b');
      second.fs.unlinkSync('/a');
    });
    expect(second.check()).toEqual(CLEAN);
  }
  using store = Store.open(file);
  expect(store.tables()).toEqual(['t']);
});

test('diff names the tables that differ, and only those', () => {
  const volume = memoryVolume();
  for (const name of ['dropped', 'edited', 'same']) volume.table(name).put('k', noise(5000));
  volume.table('far').write('k', 'x', 2 ** 50);
  volume.createSnapshot('then');
  volume.dropTable('dropped');
  volume.table('edited').write('k', 'other', 4000);
  volume.table('far').write('k', 'y', 2 ** 40);
  volume.table('same').put('k', noise(5000));
  volume.table('new').put('', '');
  const then = volume.openSnapshot('then');
  const expected = [
    table('removed', 'dropped'),
    table('modified', 'edited'),
    table('modified', 'far'),
    table('added', 'new'),
  ];
  expect([[...diff(then, volume)], [...diff(then, volume, { include: ['*'] })]]).toEqual([expected, []]);
});

test('a mirror after the first reads little of a large table, and a dry run changes none', async () => {
  const [{ volume: source, device, clock }, target] = [simVolume(), memoryVolume()];
  for (let n = 0; n < 5000; n++) source.table('rows').put(`key ${n}`, noise(200, n));
  await mirror(source, target);
  source.table('rows').put('key 77', 'changed');
  source.table('rows').delete('key 4000');
  source.close();
  const before = tablesOf(target);
  expect(await mirror(device, target, { dryRun: true })).toEqual({ added: 0, modified: 1, removed: 0, bytes: 7 });
  expect(tablesOf(target)).toEqual(before);
  let bytesRead = 0;
  const readAt = device.readAt.bind(device);
  device.readAt = (bytes, position) => {
    bytesRead += bytes.length;
    return readAt(bytes, position);
  };
  await mirror(device, target);
  expect(bytesRead).toBeLessThan(device.size / 8);
  using reopened = Volume.open(device, { clock });
  expect(tablesOf(target)).toEqual(tablesOf(reopened));
});

test('a mirror brings the tables that an earlier release left behind', async () => {
  const [source, target] = [memoryVolume(), memoryVolume()];
  source.table('t').put('k', 'old');
  await mirror(source, target);
  source.table('t').put('k', 'new');
  source.sync();
  // All that such a release does here: it records that the two are equal.
  const { store } = engineOf(target);
  store.systemTable.put(Buffer.of(0, 3), `${engineOf(source).store.revision}\n${store.nextRevision}`);
  await mirror(source, target);
  expect(String(target.table('t').get('k'))).toBe('new');
});

test('a mirror of a folder keeps the tables, and a callback may not change one', async () => {
  const target = memoryVolume();
  target.table('t').put('k', 'v');
  await mirror(writeTree(scratchFolder(), { a: 'a' }), target);
  const onChange = () => target.table('t').put('log', '');
  await expect(mirror(memoryVolume(), target, { onChange })).rejects.toThrow('a callback changed the target');
  expect([...target.table('t').keys()].map(String)).toEqual(['k']);
});

test('unpack and export say that they leave tables out', async () => {
  const [volume, top, warnings] = [memoryVolume(), scratchFolder(), []];
  const onWarning = (message) => warnings.push(message);
  volume.table('tags').put('k', 'v');
  await unpack(volume, top, { onWarning });
  await exportArchive(volume, join(top, 'a.zip'), { onWarning });
  expect(warnings).toEqual(Array(2).fill(expect.stringMatching(/^tables are left out.*tags/)));
});

/** Builds a container, damages the places that hold `marks`, and salvages it. */
async function salvaged(fill, ...marks) {
  const [file, saved] = ['box.epfs', 'saved.epfs'].map((name) => join(scratchFolder(), name));
  const device = new MemoryDevice();
  using volume = Volume.open(device, { create: true });
  fill(volume);
  await volume.backup(file, { snapshots: true });
  for (const mark of marks) damage(file, mark);
  using damaged = Volume.open(file, { readOnly: true });
  const { problems } = damaged.check();
  const { lost } = await salvage(file, saved);
  const copy = new MemoryDevice();
  copy.write(hostFs.readFileSync(saved));
  const result = Volume.open(copy, { readOnly: true });
  expect(result.check()).toEqual(CLEAN);
  return { problems, lost, result };
}

test('salvage reports damaged values and attributes, and keeps no wrong bytes under their names', async () => {
  const [small, large, attribute] = [noise(3000, 1), noise(100_000, 2), noise(30_000, 3)];
  const fill = (volume) => {
    for (const [key, value] of Object.entries({ small, large, sound: 'sound' })) volume.table('t').put(key, value);
    volume.fs.writeFileSync('/file', 'text');
    volume.setAttribute('/file', 'user.big', attribute);
    volume.setAttribute('/file', 'user.sound', 'sound');
    volume.createSnapshot('then');
  };
  const { problems, lost, result } = await salvaged(
    fill,
    ...[small, large, attribute].map((each) => each.subarray(2000, 2040)),
  );
  expect(problems.join()).toContain('the attribute user.big of file /file');
  const expected = [
    { path: '/file', problem: 'its attribute user.big is lost' },
    {
      table: 't',
      key: Buffer.from('large'),
      problem: '4096 of its 100000 bytes are lost',
      savedAs: '/lost+found/entry-1',
    },
    { table: 't', key: Buffer.from('small'), problem: 'lost' },
  ];
  expect(lost).toEqual([...expected, ...expected.map((loss) => ({ ...loss, snapshot: 'then' }))]);
  for (const state of [result, result.openSnapshot('then')]) {
    expect([[...state.table('t').keys()].join(), state.listAttributes('/file')]).toEqual(['sound', ['user.sound']]);
    expect(state.fs.readFileSync('/lost+found/entry-1').equals(Buffer.from(large).fill(0, 0, 4096))).toBe(true);
  }
});

test('salvage finds the entries of a table whose name is lost', async () => {
  const fill = (volume) => {
    for (let n = 0; n < 1000; n++) volume.table('the only name').put(`key ${n}`, noise(50, n));
  };
  const { lost, result } = await salvaged(fill, 'the only name');
  expect(lost.at(-1).problem).toMatch(/^files and entries of tables may be missing/);
  expect(result.tables()).toEqual(['lost+found.3']);
  expect(result.table('lost+found.3').count()).toBeGreaterThan(900);
});

test('whichever block is lost, what salvage saves of attributes, special files and tables passes check', async () => {
  const [top, device] = [scratchFolder(), new MemoryDevice()];
  const volume = furnish(Volume.open(device, { create: true }));
  for (let n = 0; n < 24; n++) {
    volume.setAttribute(['/shared', '/twin', '/block', '/shared/file'][n % 4], `trusted.${n}`, noise(700, n));
    volume.table(`t${n % 2}`).put(`${n}`, noise(400, n));
  }
  volume.close();
  let losses = 0;
  for (let block = 2; block * 4096 < device.size; block++) {
    const damaged = new MemoryDevice();
    damaged.write(Buffer.from(device.bytes()).fill(0, block * 4096, Math.min(device.size, (block + 1) * 4096)));
    losses += (await salvage(damaged, join(top, `${block}`))).lost.length;
    using saved = Volume.open(join(top, `${block}`));
    expect(saved.check()).toEqual(CLEAN);
  }
  expect(losses).toBeGreaterThan(8);
});
