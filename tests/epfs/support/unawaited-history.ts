import { setImmediate as turn } from 'node:timers/promises';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { mirror, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../../support/codes.js';
import { CLEAN } from './volumes.js';

// Histories that leave calls running, or things open, while other things happen. Their clock stands still,
// so that inode numbers and birth times repeat as often as they can.

const form = fc.constantFrom('sync', 'promise', 'callback');
const call = fc.record({
  form,
  op: fc.constantFrom(
    ...['append', 'append', 'flushedAppend', 'replace', 'copy', 'write', 'write', 'fsync', 'fstat', 'close'],
    ...['transaction', 'transactionAsync', 'undoneAsync', 'otherTransaction', 'otherAsync', 'turn'],
  ),
});

/** Calls for `expectCallOrder`. */
export const unawaitedCalls = fc.array(call, { minLength: 3, maxLength: 14, size: 'max' });

/** Makes calls without awaiting any, and expects them to take effect in their order. */
export async function expectCallOrder(calls) {
  const [device, clock] = [new MemoryDevice(), new VirtualClock(1e12)];
  using volume = Volume.open(device, { create: true, shared: true, clock });
  using other = Volume.open(device, { shared: true, clock });
  const { fs } = volume;
  fs.writeFileSync('/log', '');
  let [fd, otherAsyncs, theirs] = [fs.openSync('/written', 'w'), 0, 0];
  const texts = { log: '', written: '' };
  const outcomes = [];
  const make = (form, name, ...args) => {
    if (form === 'sync') return fs[`${name}Sync`](...args);
    return form === 'promise' && typeof args[0] === 'string'
      ? fs.promises[name](...args)
      : promisify(fs[name])(...args);
  };
  const work = (tx, mark) => tx.fs.appendFileSync('/log', mark);
  const slowly = async (tx, change) => {
    await turn();
    change(tx);
    await turn();
  };
  for (const [index, { op, form: wanted }] of calls.entries()) {
    // A synchronous call cannot outwait a transaction of its own thread.
    const form = otherAsyncs > 0 && wanted === 'sync' ? 'callback' : wanted;
    const mark = `${index};`;
    const [{ log, written }, ownFd] = [texts, fd];
    const CALLS = {
      append: () => [make(form, 'appendFile', '/log', mark), { log: log + mark }],
      flushedAppend: () => [make(form, 'appendFile', '/log', mark, { flush: true }), { log: log + mark }],
      replace: () => [make(form, 'writeFile', '/log', mark), { log: mark }],
      copy: () => [make(form, 'copyFile', '/log', '/copy'), { copy: log }],
      write: () => [make(form, 'write', ownFd, mark), { written: written + mark }],
      fsync: () => [make(form, 'fsync', ownFd)],
      fstat: () => [Promise.resolve(make(form, 'fstat', ownFd)).then(({ size }) => expect(size).toBe(written.length))],
      close() {
        // The next descriptor is another, and only changes keep their order across descriptors.
        fd = fs.openSync('/written', fs.constants.O_WRONLY | fs.constants.O_APPEND);
        return [make(form, 'close', ownFd)];
      },
      transaction: () => [volume.transaction(() => work(volume, mark)), { log: log + mark }],
      transactionAsync: () => [volume.transactionAsync((tx) => slowly(tx, () => work(tx, mark))), { log: log + mark }],
      undoneAsync() {
        const undone = volume.transactionAsync((tx) => slowly(tx, () => work(tx, mark)).then(() => Promise.reject(0)));
        return [expect(undone).rejects.toBe(0)];
      },
      otherAsync() {
        otherAsyncs++;
        theirs++;
        const change = (tx) => tx.fs.appendFileSync('/theirs', 'x');
        return [other.transactionAsync((tx) => slowly(tx, change)).finally(() => otherAsyncs--)];
      },
      otherTransaction() {
        other.transaction(() => other.fs.appendFileSync('/theirs', 'x'));
        theirs++;
        return [];
      },
    };
    if (op === 'turn') await turn();
    const before = calls.slice(0, index).map((each) => each.op);
    const wouldBlock =
      (op === 'transaction' && otherAsyncs > 0) ||
      (op === 'otherTransaction' && before.some((name) => /Async/.test(name))) ||
      (op === 'fstat' && before.includes('close'));
    if (op === 'turn' || wouldBlock) continue;
    try {
      const [outcome, changes] = CALLS[op]();
      Object.assign(texts, changes);
      outcomes.push(Promise.resolve(outcome).then(() => 'done', String));
    } catch (error) {
      if (error.code !== 'EBUSY' || !before.some((name) => /Async/.test(name))) throw error;
    }
  }
  expect((await Promise.all(outcomes)).filter((outcome) => outcome !== 'done')).toEqual([]);
  volume.sync();
  other.refresh();
  if (theirs > 0) texts.theirs = 'x'.repeat(theirs);
  expect(Object.fromEntries(Object.keys(texts).map((name) => [name, other.fs.readFileSync(name, 'utf8')]))).toEqual(
    texts,
  );
  expect(other.check()).toEqual(CLEAN);
}

const event = fc.record({
  op: fc.constantFrom(
    'create',
    'create',
    'hold',
    'hold',
    'undo',
    'undoAsync',
    'snapshot',
    'restore',
    'mirror',
    'drop',
    'use',
    'use',
    'copy',
    'copyBack',
  ),
  byOther: fc.boolean(),
  kind: fc.constantFrom('descriptor', 'descriptor', 'device', 'folder', 'store'),
});

/** Events for `expectNoMistakenIdentity`. */
export const breaksInHistory = fc.record({
  shared: fc.constantFrom(true, true, false),
  events: fc.array(event, { minLength: 4, maxLength: 16, size: 'max' }),
});

/** Each makes a new entry, opens it, and returns a function that tells the name that it then finds inside. */
const HOLDERS = {
  descriptor({ fs }, name) {
    fs.writeFileSync(name, name);
    const fd = fs.openSync(name, 'r+');
    return () => {
      const found = Buffer.alloc(name.length);
      fs.readSync(fd, found, 0, found.length, 0);
      fs.writeSync(fd, name, 0);
      return String(found);
    };
  },
  device(volume, name) {
    volume.fs.writeFileSync(name, name);
    const device = volume.openDevice(name, 'r+');
    return () => {
      const found = Buffer.alloc(name.length);
      device.readAt(found, 0);
      device.writeAt(Buffer.from(name), 0);
      return String(found);
    };
  },
  folder({ fs }, name) {
    fs.mkdirSync(name);
    for (const number of [1, 2, 3]) fs.writeFileSync(`${name}/${number}${name}`, `${number}${name}`);
    const folder = fs.opendirSync(name, { bufferSize: 1 });
    return () => folder.readSync()?.name.slice(1) ?? name;
  },
  store(volume, name, clock) {
    const empty = new MemoryDevice();
    {
      using store = Store.open(empty, { create: true, clock });
      store.table('t').put('name', name);
    }
    volume.fs.writeFileSync(name, empty.bytes());
    const table = Store.open(volume.openDevice(name, 'r+'), { clock, cacheSize: 0 }).table('t');
    return () => String(table.get('name'));
  },
};

/** Expects what outlives a rollback, a restore, a mirror or a file copied back to be stale for good, or to lead to what it always did. */
export async function expectNoMistakenIdentity({ shared, events }) {
  const [device, clock] = [new MemoryDevice(), new VirtualClock(1e12)];
  const options = { shared, clock, waitMs: 0 };
  const volume = Volume.open(device, { create: true, ...options });
  const other = shared ? Volume.open(device, options) : volume;
  const held = [];
  let names = 100;
  const hold = (kind) => {
    const name = `${kind[0]}${kind[2]}${names++}`;
    held.push({ name, look: HOLDERS[kind](volume, name, clock) });
  };
  const create = ({ fs }, kind) => {
    const name = `xx${names++}`;
    if (kind === 'folder') fs.mkdirSync(name);
    for (const path of kind === 'folder' ? [`${name}/8${name}`, `${name}/9${name}`] : [name])
      fs.writeFileSync(path, path.split('/').at(-1));
  };
  const useAll = () => {
    volume.refresh();
    for (const each of held) {
      const outcome = failureOf(() => expect(each.look()).toBe(each.name));
      expect(each.isStale ? ['ESTALE', 'EIO'] : ['no error', 'ESTALE', 'ENOENT'], each.name).toContain(outcome);
      each.isStale = outcome === 'ESTALE';
    }
    volume.sync();
  };
  const undone = () => {
    throw new RangeError('on purpose');
  };
  volume.createSnapshot('s');
  let copy = Buffer.from(device.bytes());
  for (const { op, byOther, kind } of events) {
    const actor = byOther ? other : volume;
    actor.refresh();
    if (op === 'create') actor.transaction(() => create(actor, kind));
    if (op === 'hold') hold(kind);
    if (op === 'undo') expect(failureOf(() => volume.transaction(() => undone(hold(kind))))).toBe('RangeError');
    if (op === 'undoAsync')
      await expect(actor.transactionAsync((tx) => undone(create(tx, kind)))).rejects.toThrow('on');
    if (op === 'snapshot') actor.deleteSnapshot('s');
    if (op === 'snapshot') actor.createSnapshot('s');
    if (op === 'restore') actor.restoreSnapshot('s');
    if (op === 'drop') for (const name of actor.fs.readdirSync('/')) actor.fs.rmSync(name, { recursive: true });
    if (op === 'use') useAll();
    if (op === 'copy') copy = Buffer.from(device.bytes());
    if (op === 'copyBack' && shared) {
      await turn();
      device.truncate(0);
      device.writeAt(copy, 0);
    }
    if (op === 'mirror') {
      using source = Volume.open(new MemoryDevice(), { create: true, clock });
      for (const each of [kind, 'descriptor', 'descriptor']) create(source, each);
      await mirror(source, actor);
    }
    actor.sync();
    volume.sync();
  }
  useAll();
  other.refresh();
  const paths = other.fs.readdirSync('/', { recursive: true }).filter((path) => other.fs.statSync(path).isFile());
  for (const path of paths.filter((each) => !each.startsWith('so')))
    expect(other.fs.readFileSync(path, 'utf8')).toBe(path.split('/').at(-1));
  expect(other.check()).toEqual(CLEAN);
  for (const each of [other, volume]) expect(['no error', 'ESTALE']).toContain(failureOf(() => each.close()));
}
