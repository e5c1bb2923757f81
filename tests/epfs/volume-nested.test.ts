import { describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { crashTest, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { CLEAN, failedTransaction, memoryVolume, noise, simVolume, textsOf } from './support/volumes.js';

const inside = (outer, options = {}) => Volume.open(outer.openDevice('/inner', 'w+'), { create: true, ...options });
const reopenInside = (outer, mode = 'r') => Volume.open(outer.openDevice('/inner', mode));

describe('containers inside a volume', () => {
  test('are flushed from the inside out when it closes, and closed with its devices and descriptors', () => {
    const { volume, afterCut } = simVolume();
    const middle = inside(volume);
    const innermost = inside(middle);
    const store = Store.open(middle.openDevice('/store', 'w+'), { create: true });
    const [device, fd] = [volume.openDevice('/plain', 'w'), innermost.fs.openSync('/a', 'w')];
    innermost.fs.writeSync(fd, 'deep');
    store.table('t').put('key', 'value');
    volume.close();
    expect([middle, innermost, store, device].map(({ closed }) => closed)).toEqual([true, true, true, true]);
    expect(failureOf(() => innermost.fs.writeSync(fd, 'late'))).toBe('EBADF');
    const found = reopenInside(afterCut());
    expect([textsOf(reopenInside(found)), found.check()]).toEqual([{ a: 'deep' }, CLEAN]);
    expect(String(Store.open(found.openDevice('/store')).table('t').get('key'))).toBe('value');
  });

  test.each([
    ['the end of the program', ''],
    ['process.exit()', 'process.exit(0)'],
    [
      'process.exit() in an outer transaction',
      "outer.transaction(() => { outer.fs.mkdirSync('/x'); process.exit(0); })",
    ],
    ['process.exit() in an inner transaction', "deep.transaction(() => { deep.fs.rmSync('/a'); process.exit(0); })"],
  ])('are flushed from the inside out at %s', (_, ending) => {
    const path = `${scratchFolder()}/volume`;
    const start = `import { Volume } from 'whio/epfs';
      const inside = (volume) => Volume.open(volume.openDevice('/inner', 'w+'), { create: true });
      const outer = Volume.open(process.argv[1], { create: true }), deep = inside(inside(outer));
      outer.fs.writeFileSync('/b', '');
      deep.fs.writeFileSync('/a', 'deep');`;
    expect(runModule(start + ending, [path])).toMatchObject({ status: 0, stderr: '' });
    const outer = Volume.open(path);
    expect([outer.fs.readdirSync('/'), textsOf(reopenInside(reopenInside(outer)))]).toEqual([
      ['b', 'inner'],
      { a: 'deep' },
    ]);
    outer.close();
  });

  test('keep each of their commits through a power cut', () => {
    const clock = new VirtualClock();
    const { cuts } = crashTest({
      cutsPerPoint: 4,
      workload(device, acknowledge) {
        const inner = inside(Volume.open(device, { create: true, clock }), { clock });
        for (let round = 1; round <= 3; round++) {
          inner.transaction(() => inner.fs.writeFileSync('/a', `${round}`.repeat(5000)));
          acknowledge(round);
        }
      },
      check(device, round = 0) {
        const outer = Volume.open(device, { create: true, clock });
        const inner = Volume.open(outer.openDevice('/inner', outer.fs.existsSync('/inner') ? 'r+' : 'w+'), {
          create: true,
          clock,
        });
        expect([round, round + 1].map((n) => `${n}`.repeat(5000))).toContain(textsOf(inner).a ?? '0'.repeat(5000));
        expect([outer.check(), inner.check()]).toEqual([CLEAN, CLEAN]);
      },
    });
    expect(cuts).toBeGreaterThan(100);
  });

  test('cannot commit during an outer transaction, and can afterwards', () => {
    const { volume, afterCut } = simVolume();
    const inner = inside(volume);
    inner.fs.writeFileSync('/a', 'before');
    const write = () => inner.transaction(() => inner.fs.writeFileSync('/b', 'again'));
    volume.transaction(() => {
      inner.fs.writeFileSync('/c', 'waits');
      expect([() => inner.sync(), write, () => inner.close()].map(failureOf)).toEqual(['EBUSY', 'EBUSY', 'EBUSY']);
    });
    write();
    expect(textsOf(reopenInside(afterCut()))).toEqual({ a: 'before', b: 'again', c: 'waits' });
  });

  test('keep their pending calls through an outer rollback that did not touch them', () => {
    const volume = memoryVolume();
    const inner = inside(volume);
    inner.fs.writeFileSync('/a', 'pending');
    failedTransaction(volume, () => volume.fs.writeFileSync('/other', 'undone'));
    inner.fs.writeFileSync('/b', 'later');
    inner.close();
    expect(textsOf(reopenInside(volume))).toEqual({ a: 'pending', b: 'later' });
  });

  test('have one writer', () => {
    const volume = memoryVolume();
    const inner = inside(volume);
    volume.fs.linkSync('/inner', '/alias');
    expect(failureOf(() => Volume.open(volume.openDevice('/alias', 'r+')))).toBe('EBUSY');
    inner.close();
    expect(reopenInside(volume, 'r+').check()).toEqual(CLEAN);
  });

  test('stop writing when the outer volume is full, and keep their last commit', () => {
    const volume = memoryVolume({ maxSize: 2 ** 19 });
    const inner = inside(volume);
    inner.transaction(() => inner.fs.writeFileSync('/a', 'kept'));
    expect(failureOf(() => inner.transaction(() => inner.fs.writeFileSync('/b', noise(2 ** 19))))).toBe('ENOSPC');
    inner.close();
    expect([textsOf(reopenInside(volume)), volume.check()]).toEqual([{ a: 'kept' }, CLEAN]);
  });

  test.each(
    Object.entries({
      rollback: (outer, inner) => failedTransaction(outer, () => inner.fs.writeFileSync('/b', noise(3_000_000))),
      restore: (outer, inner) => {
        inner.transaction(() => inner.fs.writeFileSync('/b', 'undone'));
        outer.restoreSnapshot('start');
      },
    }),
  )('write nothing more once a %s has changed their file', (_, undo) => {
    const volume = memoryVolume();
    const [inner, bystander] = [inside(volume), volume.openDevice('/other', 'w+')];
    inner.transaction(() => inner.fs.writeFileSync('/a', 'kept'));
    volume.createSnapshot('start');
    undo(volume, inner);
    expect(failureOf(() => inner.transaction(() => inner.fs.writeFileSync('/c', 'refused')))).toBe('ESTALE');
    inner.close();
    bystander.writeText('goes on');
    const again = reopenInside(volume, 'r+');
    expect([textsOf(again), again.check()]).toEqual([{ a: 'kept' }, CLEAN]);
  });
});

test('openDevice refuses what open would, and folders', () => {
  const volume = memoryVolume();
  volume.fs.mkdirSync('/d');
  const attempts = [['/none'], ['/d'], ['/d', 'w'], ['/none/a', 'w'], ['/a', 'z'], [5]];
  expect(attempts.map((values) => failureOf(() => volume.openDevice(...values)))).toEqual([
    'ENOENT',
    'EISDIR',
    'EISDIR',
    'ENOENT',
    'TypeError',
    'TypeError',
  ]);
});
