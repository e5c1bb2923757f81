import fs from 'node:fs';
import { join } from 'node:path';
import { tryLock } from 'fs-native-extensions';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { audit, inVolume, startLedger, transfer } from './ledger.mjs';

/** Stands in for the `Volume` of the first release: it takes that release's locks, and leaves the rest to this one. */
export const ImitatedVolume = {
  open(path, { readOnly = false } = {}) {
    const fd = fs.openSync(path, readOnly ? 'r' : 'r+');
    try {
      if (!(readOnly ? tryLock(fd, 2 ** 52 + 1, 1, { shared: true }) : tryLock(fd, 2 ** 52, 2)))
        throw Object.assign(new Error('busy'), { code: 'EBUSY' });
    } catch (error) {
      fs.closeSync(fd);
      throw error.code === 'EBUSY' ? error : Object.assign(new Error('cannot lock'), { code: 'ENOLCK' });
    }
    const volume = Volume.open(path, { readOnly, lock: false });
    const close = volume.close.bind(volume);
    volume.close = () => {
      close();
      fs.closeSync(fd);
    };
    return volume;
  },
};

function newLedger() {
  const path = join(scratchFolder(), 'ledger.epfs');
  using volume = Volume.open(path, { create: true });
  startLedger(inVolume(volume));
  return path;
}

function makeTransfers(volume, count) {
  const random = new Random(count);
  for (let n = 0; n < count; n++) volume.transaction(() => transfer(inVolume(volume), random));
}

/**
 * Declares the tests of this release beside the first, whose `Volume` comes from `getOld`. That one knows no pins: its
 * writer would spoil any reader's commit, and its reader would be spoiled by any commit.
 */
export function testBesideFirstRelease(getOld, way) {
  const tryOpening = (kind, path, options) => failureOf(() => kind.open(path, options).close());
  const oldOutcomes = (path) => [{ readOnly: true }, {}].map((options) => tryOpening(getOld(), path, options));

  if (way === 'whole files') {
    test('the first release cannot open a path at all', () => {
      expect(oldOutcomes(newLedger())).toEqual(['ENOLCK', 'ENOLCK']);
    });
    return;
  }

  test.each([
    ['a reader', { readOnly: true }, 'no error'],
    ['a reader that follows', { readOnly: true, shared: true }, 'no error'],
    ['a shared writer without the turn', { shared: true }, 'no error'],
    ['a writer', {}, 'EBUSY'],
  ])('beside %s, the old writer is kept out, and the old reader only if commits can come', (_, options, reading) => {
    const path = newLedger();
    const volume = Volume.open(path, options);
    expect(oldOutcomes(path)).toEqual([reading, 'EBUSY']);
    volume.close();
    expect(oldOutcomes(path)).toEqual(['no error', 'no error']);
  });

  test('an old reader and the turn of a shared writer keep each other out', () => {
    const path = newLedger();
    using volume = Volume.open(path, { shared: true, waitMs: 0 });
    expect(volume.transaction(() => oldOutcomes(path))).toEqual(['EBUSY', 'EBUSY']);
    const reader = getOld().open(path, { readOnly: true });
    expect(() => makeTransfers(volume, 1)).toThrow(/^EBUSY: .* older release/);
    expect([tryOpening(Volume, path, {}), tryOpening(Volume, path, { readOnly: true })]).toEqual(['EBUSY', 'no error']);
    reader.close();
    makeTransfers(volume, 1);
  });

  test('an old writer keeps everyone out', () => {
    const path = newLedger();
    const writer = getOld().open(path);
    const kinds = [{}, { shared: true }, { readOnly: true }, { readOnly: true, shared: true }];
    for (const options of kinds) expect(tryOpening(Volume, path, { ...options, waitMs: 0 })).toBe('EBUSY');
    writer.close();
  });

  test('the first release reads and writes a container whose header lists pinned commits, and this one goes on', () => {
    const path = newLedger();
    const writer = Volume.open(path, { shared: true });
    const readers = Array.from({ length: 50 }, () => {
      makeTransfers(writer, 1);
      return Volume.open(path, { readOnly: true });
    });
    for (const volume of [writer, ...readers]) volume.close();
    for (const [kind, before] of [
      [getOld(), 50],
      [Volume, 55],
      [getOld(), 60],
    ]) {
      const volume = kind.open(path);
      expect(audit(inVolume(volume))).toBe(before);
      makeTransfers(volume, 5);
      expect(volume.check().problems).toEqual([]);
      volume.close();
    }
  });
}
