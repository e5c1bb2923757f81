import fs from 'node:fs';
import fc from 'fast-check';
import { expect } from 'vitest';
import { MemoryDevice, SubDevice } from 'whio/dev';
import { fork, mirror, Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { encryptionKey } from '../../encryption/support.js';
import { content } from '../../store/model.js';
import { failureOf } from '../../support/codes.js';
import { attributesOf, CHARACTER_DEVICE, makeNode } from './holdings.js';
import { CLEAN } from './volumes.js';

// A volume with plain files and a store in one of them, and a second volume that mirrors it. The model of a state is
// `files`, a Map from name to bytes, `marks`, the same for what `mark` leaves, and `rows`,
// the states that the inner store may be in, newest last.

const INNER = '/inner';
const step = (name, fields = {}) => fc.record({ op: fc.constant(name), ...fields });
const salt = fc.nat(999);
const snapshotName = fc.constantFrom('s', 's', 't');
const fileName = fc.constantFrom('a', 'b', 'c', 'd');
const innerPut = step('innerPut', { key: fc.nat(299), length: fc.constantFrom(10, 10, 3000, 70_000), salt });
const instant = fc.oneof(
  step('write', { name: fileName, length: fc.constantFrom(0, 100, 3000, 50_000, 400_000), salt }),
  step('remove', { name: fileName }),
  step('mark', { name: fileName, length: fc.constantFrom(0, 100, 30_000), salt }),
  step('undone', { name: fileName, salt }),
  step('sync'),
  innerPut,
  innerPut,
  step('innerSync'),
  step('snapshot', { name: snapshotName }),
  step('restore', { name: snapshotName }),
  step('forget', { name: snapshotName }),
);
/** What a callback does, at which of its calls. */
const meanwhile = { during: fc.array(instant, { maxLength: 3 }), atCall: fc.nat(3) };

/** Random options and steps for a `History`. */
export const histories = fc.record({
  options: fc.record({
    compress: fc.boolean(),
    maxSize: fc.constantFrom(undefined, undefined, 1_500_000),
    encryptionKey: fc.constantFrom(undefined, encryptionKey),
  }),
  steps: fc.array(
    fc.oneof(
      { weight: 12, arbitrary: instant },
      step('backup', { ...meanwhile, inside: fc.boolean() }),
      { weight: 3, arbitrary: step('mirror', { ...meanwhile, targetPut: fc.boolean() }) },
      step('compact'),
      { weight: 2, arbitrary: step('fork', { name: fileName, salt }) },
    ),
    { minLength: 10, maxLength: 30, size: 'max' },
  ),
});

function filesOf(volume) {
  const names = volume.fs.readdirSync('/').filter((name) => !name.startsWith('node'));
  return new Map(names.map((name) => [name, volume.fs.readFileSync(`/${name}`)]));
}

/** The attributes of the root, with the rows and the device nodes that were made together with each. */
function marksOf(volume) {
  const rows = Array.from(volume.table('marks').range(), ([key, value]) => [`row ${key}`, value]);
  const nodes = volume.fs.readdirSync('/').filter((name) => name.startsWith('node'));
  const numbers = nodes.map((name) => [name, Buffer.from(`${volume.fs.statSync(name).rdev}`)]);
  return new Map([...Object.entries(attributesOf(volume, '/')), ...rows, ...numbers]);
}

const sameMap = (a, b) => a.size === b.size && [...a].every(([key, value]) => b.get(key)?.equals(value));

/** A store in a file of a volume. */
class Inner {
  constructor(volume, mode, clock) {
    this.device = volume.openDevice(INNER, mode);
    this.store = Store.open(this.device, { create: mode === 'w+', clock });
    this.table = this.store.table('t');
  }

  /** Expects the store to be sound and in one of the `allowed` states, and returns that. */
  expectOneOf(allowed) {
    expect(this.store.check()).toEqual(CLEAN);
    const found = new Map(Array.from(this.table.range(), ([key, value]) => [String(key), value]));
    expect(
      allowed.some((rows) => sameMap(rows, found)),
      'the inner store is in a state that it was given',
    ).toBe(true);
    return found;
  }

  close() {
    const outcome = failureOf(() => this.store.close());
    this.device.close();
    return outcome;
  }
}

/** Takes steps, and compares what comes of each with the model. */
export class History {
  clock = new VirtualClock(1e12);
  snapshots = new Map();
  files = new Map();
  marks = new Map();
  /** By their paths, the states of the forks. */
  forks = new Map();

  /** `path` is for a scratch file. */
  constructor(options, path) {
    Object.assign(this, {
      options,
      path,
      secret: { encryptionKey: options.encryptionKey },
      device: new MemoryDevice(),
    });
    this.volume = Volume.open(this.device, { ...options, create: true, clock: this.clock });
    this.target = Volume.open(new MemoryDevice(), { ...this.secret, create: true, clock: this.clock });
    this.inner = new Inner(this.volume, 'w+', this.clock);
    this.rows = [new Map(Array.from({ length: 300 }, (_, key) => [`key${key}`, content(40, key)]))];
    this.inner.store.transaction(() => {
      for (const [key, value] of this.rows[0]) this.inner.table.put(key, value);
    });
  }

  async run(steps) {
    for (const each of steps) {
      this.clock.advance(1);
      await this[each.op](each);
    }
    await this.mirror({ during: [] });
    this.#close();
    this.#open();
    this.#expectState(this.volume, this.#state());
    for (const [name, state] of this.snapshots) this.#expectState(this.volume.openSnapshot(name), state);
    expect([this.volume.check(), this.target.check()]).toEqual([CLEAN, CLEAN]);
    this.#endForks();
    for (const name of this.snapshots.keys()) this.volume.deleteSnapshot(name);
    for (const name of this.files.keys()) this.volume.fs.unlinkSync(`/${name}`);
    this.volume.close();
    this.target.close();
  }

  write({ name, length, salt }) {
    const bytes = content(length, salt);
    if (this.#fits(() => this.volume.fs.writeFileSync(`/${name}`, bytes)))
      this.files = new Map(this.files).set(name, bytes);
  }

  remove({ name }) {
    if (!this.#fits(() => this.volume.fs.rmSync(`/${name}`, { force: true }))) return;
    this.files = new Map(this.files);
    this.files.delete(name);
  }

  mark({ name, length, salt }) {
    const { volume } = this;
    const bytes = content(length, salt);
    const work = () => {
      volume.fs.rmSync(`/node ${name}`, { force: true });
      makeNode(volume, `/node ${name}`, CHARACTER_DEVICE, salt);
      volume.setAttribute('/', `user.${name}`, bytes);
      volume.table('marks').put(name, bytes);
    };
    if (!this.#fits(() => volume.transaction(work))) return;
    this.marks = new Map(this.marks)
      .set(`user.${name}`, bytes)
      .set(`row ${name}`, bytes)
      .set(`node ${name}`, Buffer.from(`${salt}`));
  }

  undone({ name, salt }) {
    const work = () => {
      this.#fits(() => this.volume.fs.writeFileSync(`/${name}`, content(9000, salt)));
      throw new RangeError('on purpose');
    };
    expect(failureOf(() => this.volume.transaction(work))).toBe('RangeError');
  }

  sync() {
    this.volume.sync();
  }

  innerPut({ key, length, salt }) {
    this.rows = [...this.rows, new Map(this.rows.at(-1)).set(`key${key}`, content(length, salt))];
    this.#useInner(() => this.inner.table.put(`key${key}`, content(length, salt)));
  }

  innerSync() {
    if (this.#useInner(() => this.inner.store.sync())) this.rows = this.rows.slice(-1);
  }

  snapshot({ name }) {
    if (!this.snapshots.has(name) && this.#fits(() => this.volume.createSnapshot(name)))
      this.snapshots.set(name, this.#state());
  }

  /** The inner store's handle either goes on from the restored state, or is refused. */
  restore({ name }) {
    if (!this.snapshots.has(name)) return;
    this.volume.restoreSnapshot(name);
    Object.assign(this, this.snapshots.get(name));
    const value = content(20, this.clock.now() % 999);
    const outcome = failureOf(() => this.inner.store.transaction(() => this.inner.table.put('after', value)));
    expect(['no error', 'ESTALE', ...this.#refusals]).toContain(outcome);
    const later = this.rows.map((rows) => new Map(rows).set('after', value));
    if (outcome !== 'ESTALE') this.rows = outcome === 'no error' ? later : [...this.rows, ...later];
    this.#reopenInner();
  }

  forget({ name }) {
    if (this.snapshots.delete(name)) this.volume.deleteSnapshot(name);
  }

  async backup({ inside, ...meanwhile }) {
    // A restore would take the file from under the copy, and a volume with a limit has no room for it.
    const inFile = inside && !this.options.maxSize && !meanwhile.during.some(({ op }) => /restore|snapshot/.test(op));
    const file = inFile && this.volume.openDevice('/copy', 'w+');
    const device = file ? new SubDevice(file, 61_440, 2 ** 24) : new MemoryDevice();
    const state = this.#state();
    await this.volume.backup(device, { onProgress: this.#callback(meanwhile) });
    const copy = Volume.open(device, { ...this.secret, readOnly: true });
    this.#expectState(copy, state);
    expect(copy.check()).toEqual(CLEAN);
    if (this.options.maxSize) expect(device.size).toBeLessThanOrEqual(this.options.maxSize);
    copy.close();
    if (!file) return;
    file.close();
    this.volume.fs.unlinkSync('/copy');
  }

  /** A mirror that is disturbed may give up or fall short. The next one makes the volumes equal. */
  async mirror({ targetPut, ...meanwhile }) {
    const { volume, target } = this;
    const guest = targetPut && target.fs.existsSync(INNER) && new Inner(target, 'r+', this.clock);
    if (guest) guest.table.put('only in the target', content(3000, 1));
    await mirror(volume, target, { onProgress: this.#callback(meanwhile) }).catch((error) => {
      if (meanwhile.during.length === 0 || error.code !== 'ESTALE') throw error;
    });
    if (guest) expect(['no error', 'ESTALE']).toContain(guest.close());
    await mirror(volume, target);
    this.#expectState(target, this.#state());
    expect(sameMap(filesOf(target), filesOf(volume)), 'the mirror equals its source').toBe(true);
  }

  /** The fork gets one change, and has to stay so whatever its base goes through. */
  fork({ name, salt }) {
    const path = `${this.path}.fork${this.forks.size}`;
    fs.rmSync(path, { force: true });
    if (!this.#fits(() => fork(this.volume, path, { maxSize: 2 ** 30 }))) return;
    using copy = Volume.open(path, { ...this.secret, base: this.device, clock: this.clock });
    copy.fs.writeFileSync(`/${name}`, content(70_000, salt));
    this.forks.set(path, { ...this.#state(), files: new Map(this.files).set(name, content(70_000, salt)) });
  }

  #endForks() {
    for (const [path, state] of this.forks) {
      using copy = Volume.open(path, { ...this.secret, base: this.device, clock: this.clock });
      this.#expectState(copy, state);
      expect(copy.check()).toEqual(CLEAN);
    }
    this.forks.clear();
    for (const { name, hasForks } of this.volume.snapshots())
      if (hasForks) this.volume.deleteSnapshot(name, { force: true });
  }

  async compact() {
    this.#endForks();
    this.#close();
    fs.writeFileSync(this.path, this.device.bytes());
    await Volume.compact(this.path, this.secret);
    this.device = new MemoryDevice();
    this.device.writeAt(fs.readFileSync(this.path), 0);
    this.#open();
  }

  /** How an inner store fails when the volume around it is full. */
  get #refusals() {
    return this.options.maxSize ? ['ENOSPC', 'EIO'] : [];
  }

  /** Whatever captures the volume commits the inner store first, unless that does not fit. */
  #state() {
    return { files: this.files, marks: this.marks, rows: this.options.maxSize ? this.rows : this.rows.slice(-1) };
  }

  #expectState(volume, { files, marks, rows }) {
    expect(sameMap(marksOf(volume), marks), 'attributes, rows and nodes are as they were made').toBe(true);
    const found = filesOf(volume);
    for (const name of ['inner', 'copy']) found.delete(name);
    expect(sameMap(found, files), 'the plain files are as they were written').toBe(true);
    if (volume === this.volume) return;
    const inner = new Inner(volume, 'r', this.clock);
    inner.expectOneOf(rows);
    inner.close();
  }

  #callback({ during, atCall }) {
    let calls = 0;
    return () => {
      if (calls++ === atCall) for (const each of during) this[each.op](each);
    };
  }

  #fits(call) {
    const outcome = failureOf(call);
    expect(this.options.maxSize ? ['no error', 'ENOSPC'] : ['no error']).toContain(outcome);
    return outcome === 'no error';
  }

  #useInner(call) {
    const outcome = failureOf(call);
    expect(['no error', ...this.#refusals]).toContain(outcome);
    if (outcome !== 'no error') this.#reopenInner();
    return outcome === 'no error';
  }

  #reopenInner() {
    this.inner.close();
    this.#openInner();
  }

  #openInner() {
    this.inner = new Inner(this.volume, 'r+', this.clock);
    this.rows = [this.inner.expectOneOf(this.#state().rows)];
  }

  #close() {
    expect(['no error', ...this.#refusals]).toContain(this.inner.close());
    this.volume.close();
  }

  #open() {
    this.volume = Volume.open(this.device, { ...this.secret, compress: this.options.compress, clock: this.clock });
    this.#openInner();
  }
}
