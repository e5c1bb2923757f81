import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { SimDevice } from 'whio/sim';

const fill = (value, length) => Buffer.alloc(length, value);
const code = (name) => expect.objectContaining({ code: name });
/** The distinct results of `look` over many cuts of `device`. */
const outcomes = (device, look) => new Set(Array.from({ length: 400 }, () => look(device.copy().powerCut().bytes())));

test('without faults it agrees with a MemoryDevice, and a cut that keeps nothing returns to the last sync', () => {
  const position = fc.oneof(fc.nat(10_000), fc.integer({ min: 255_000, max: 270_000 }));
  const step = fc.tuple(fc.constantFrom('write', 'write', 'truncate', 'sync'), position, fc.nat(9000), fc.nat(255));
  fc.assert(
    fc.property(fc.array(step), (steps) => {
      const [device, model] = [new SimDevice(), new MemoryDevice()];
      let synced = Buffer.alloc(0);
      for (const [kind, at, length, value] of steps) {
        for (const each of [device, model]) {
          if (kind === 'write') each.writeAt(fill(value, length), at);
          else if (kind === 'truncate') each.truncate(at);
          else each.sync();
        }
        if (kind === 'sync') synced = Buffer.from(model.bytes());
        const [ours, theirs] = [fill(9, length), fill(9, length)];
        expect(device.readAt(ours, at >> 1)).toBe(model.readAt(theirs, at >> 1));
        expect(ours.equals(theirs)).toBe(true);
      }
      expect(device.copy().powerCut('all').bytes().equals(model.bytes())).toBe(true);
      expect(device.powerCut('none').bytes().equals(synced)).toBe(true);
    }),
  );
});

test('offsets past 2^32 work and holes are free', () => {
  const device = new SimDevice();
  for (const position of [2 ** 32 - 2, 2 ** 53 - 5]) {
    device.writeAt(Buffer.from('abcd'), position);
    const target = fill(9, 5);
    device.readAt(target, position - 1);
    expect(String(target)).toBe('\0abcd');
  }
  device.truncate(1);
  expect([...device.bytes()]).toEqual([0]);
});

test('a cut tears a write into any set of whole sectors and harms nothing else', () => {
  const device = new SimDevice({ bytes: Buffer.from('........'), sectorSize: 2 });
  device.writeAt(Buffer.from('abcd'), 1);
  expect([...outcomes(device, String)].sort()).toEqual(
    ['..', '.a'].flatMap((a) => ['..', 'bc'].flatMap((b) => ['..', 'd.'].map((c) => `${a}${b}${c}..`))),
  );
});

test('a cut loses and reorders writes', () => {
  const device = new SimDevice({ bytes: Buffer.from('...') });
  device.writeAt(Buffer.from('aa'), 0);
  device.writeAt(Buffer.from('bb'), 1);
  expect([...outcomes(device, String)].sort()).toEqual(['...', '.bb', 'aa.', 'aab', 'abb']);
  expect(String(device.powerCut('last').bytes())).toBe('.bb');
});

test('length is an unsynced change, apart from the data', () => {
  const grown = new SimDevice({ bytes: Buffer.from('a') });
  grown.writeAt(Buffer.from('b'), 1);
  expect([...outcomes(grown, String)].sort()).toEqual(['a', 'a\0', 'ab']);
  const shrunk = new SimDevice({ bytes: Buffer.from('abc') });
  shrunk.truncate(1);
  expect([...outcomes(shrunk, String)].sort()).toEqual(['a', 'abc']);
});

test('garbling reaches the whole block of a write, and no other', () => {
  const device = new SimDevice({ bytes: fill(7, 3 * 4096), garble: true });
  device.writeAt(fill(7, 1), 5000);
  const intact = (bytes) => [0, 4096, 8192].map((at) => bytes.subarray(at, at + 100).equals(fill(7, 100))).join();
  expect([...outcomes(device, intact)].sort()).toEqual(['true,false,true', 'true,true,true']);
});

test('the same seed gives the same cut', () => {
  const cut = (seed) => {
    const device = new SimDevice({ seed, garble: true });
    for (let i = 0; i < 20; i++) device.writeAt(fill(i + 1, 3000), i * 1000);
    return device.powerCut().bytes().toString('hex');
  };
  expect(cut(4)).toBe(cut(4));
  expect(cut(4)).not.toBe(cut(5));
});

test('a kill keeps unsynced writes visible and unsynced, and ends the old device', () => {
  const device = new SimDevice();
  device.writeAt(Buffer.from('a'), 0);
  const next = device.kill();
  expect(() => device.sync()).toThrow(code('EIO'));
  expect([String(next.bytes()), next.copy().powerCut('none').size]).toEqual(['a', 0]);
  next.sync();
  expect(String(next.powerCut('none').bytes())).toBe('a');
});

test('a failed sync can drop data that stays readable, though a later sync succeeds', () => {
  const survivors = new Set();
  for (let seed = 0; seed < 30; seed++) {
    const device = new SimDevice({ seed, bytes: Buffer.from('old') });
    device.failCall(1, 'sync');
    device.writeAt(Buffer.from('new'), 0);
    expect(() => device.sync()).toThrow(code('EIO'));
    device.sync();
    expect(String(device.bytes())).toBe('new');
    survivors.add(String(device.powerCut().bytes()));
  }
  expect([...survivors].sort()).toEqual(['new', 'old']);
});

test('only the planned calls fail, and a failed write stores a prefix', () => {
  const device = new SimDevice();
  device.failCall(2);
  device.failCall(3);
  device.truncate(0);
  expect(() => device.writeAt(Buffer.from('abcdef'), 0)).toThrow(code('EIO'));
  expect('abcdef'.startsWith(String(device.bytes()))).toBe(true);
  expect(() => device.readAt(fill(0, 1), 0)).toThrow('call 3, a read');
  device.sync();
  expect(device.calls).toBe(4);
});

test('a watcher can cut the power in the middle of the work', () => {
  const device = new SimDevice();
  let rebooted = device;
  device.watch(({ kind }) => {
    if (kind === 'sync') rebooted = device.powerCut('none');
  });
  device.writeAt(fill(1, 1), 0);
  expect(() => device.sync()).toThrow('power cut');
  expect(rebooted.size).toBe(0);
});

test('a full disk stores what fits, allows overwriting, and can be given room', () => {
  const device = new SimDevice({ maxSize: 4 });
  expect(() => device.writeAt(Buffer.from('abcdef'), 0)).toThrow(code('ENOSPC'));
  expect(() => device.truncate(5)).toThrow(code('ENOSPC'));
  device.writeAt(Buffer.from('X'), 3);
  device.maxSize = undefined;
  device.writeAt(Buffer.from('!'), 4);
  expect(String(device.bytes())).toBe('abcX!');
});

test('a flipped bit is seen at once, outlives a cut, and leaves copies alone', () => {
  const device = new SimDevice({ bytes: fill(0, 3) });
  const before = device.copy();
  device.flipBit(1, 7);
  expect([...device.bytes(), ...device.powerCut().bytes()]).toEqual([0, 128, 0, 0, 128, 0]);
  expect([...before.bytes()]).toEqual([0, 0, 0]);
  const position = before.flipBit();
  expect(before.bytes().findIndex(Boolean)).toBe(position);
});

test('a spoiled block cannot be read, also after a power cut, until all of it is written or cut off', () => {
  const first = new SimDevice({ bytes: Buffer.alloc(3 * 4096, 1) });
  expect([first.spoilBlock(5000), first.spoilBlock(9000)]).toEqual([4096, 8192]);
  const device = first.powerCut();
  const read = (position, length) => () => device.readAt(Buffer.alloc(length), position);
  expect(read(0, 4096)()).toBe(4096);
  for (const position of [4095, 8000]) expect(read(position, 2)).toThrow(code('EIO'));
  device.writeAt(Buffer.alloc(4095), 4096);
  expect(read(4096, 1)).toThrow(code('EIO'));
  device.writeAt(Buffer.alloc(4096), 4096);
  device.truncate(8192);
  device.truncate(3 * 4096);
  expect(read(0, 3 * 4096)()).toBe(3 * 4096);
});
