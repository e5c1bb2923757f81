import fc from 'fast-check';
import { expect } from 'vitest';
import { Random } from 'whio/sim';

// A store as plain maps, and the calls that drive both. A state is Map<table name, Map<key in latin1, Buffer>>.

const NOISE = Buffer.from(new Random(7).bytes(1 << 20));
const PROSE = Buffer.from(Array.from({ length: 100_000 }, (_, n) => `line ${n}\n`).join(''));

/** Bytes that depend on `salt`. Even salts give bytes that deflate well. */
export function content(length, salt) {
  const start = (salt * 131) % 100_000;
  return Buffer.from((salt % 2 ? NOISE : PROSE).subarray(start, start + length));
}

const tableName = fc.constantFrom('a', 'a', 'a', 'b');
const keyNumber = fc.oneof(fc.nat(5), fc.nat(5), fc.nat(400));
const nearEdges = fc
  .tuple(fc.constantFrom(0, 1024, 4096, 8192, 65_536, 131_072, 262_144), fc.integer({ min: -2, max: 2 }))
  .map(([edge, step]) => Math.max(0, edge + step));
const snapshotName = fc.constantFrom('s', 't', 'u', 'v');

/** Keys of all lengths up to the limit, so that few entries make a deep tree. */
export function keyOf(number) {
  return `${String(number)
    .padStart(3, '0')
    .padStart([3, 3, 40, 300, 1020][number % 5], '\xe9')}`;
}

/** Random calls. `maxLength` bounds the values. */
export function calls({ maxLength = 300_000, snapshots = true, reopen = true, maxCalls = 40 } = {}) {
  const length = fc.oneof(fc.nat(200), fc.nat(10_000), nearEdges, fc.nat(300_000)).map((n) => n % (maxLength + 1));
  const place = { table: tableName, key: keyNumber };
  const op = (name, fields = {}) => fc.record({ op: fc.constant(name), ...fields });
  const run = { table: tableName, first: fc.nat(400), count: fc.nat(120), step: fc.constantFrom(1, 5, 37) };
  const changes = [
    op('put', { ...place, length, salt: fc.nat(999) }),
    op('write', { ...place, length, position: length, salt: fc.nat(999) }),
    op('write', { ...place, length: fc.nat(5000), position: length, salt: fc.nat(999) }),
    op('append', { ...place, length, salt: fc.nat(999) }),
    op('truncate', { ...place, length }),
    op('delete', place),
    op('putMany', { ...run, length: fc.nat(1500) }),
    op('deleteMany', run),
    op('read', { ...place, length, position: length }),
    op('range', { table: tableName, low: keyNumber, high: keyNumber, form: fc.nat(17) }),
  ];
  const { transaction } = fc.letrec((tie) => ({
    transaction: op('transaction', {
      fails: fc.boolean(),
      calls: fc.array(fc.oneof({ maxDepth: 2 }, ...changes, tie('transaction')), { maxLength: 6 }),
    }),
  }));
  const kinds = [...changes, transaction, transaction, op('sync'), op('dropTable', { table: fc.constant('b') })];
  if (reopen) kinds.push(op('reopen', { compress: fc.boolean() }));
  for (const name of snapshots ? ['snapshot', 'snapshot', 'snapshot', 'restore', 'forget'] : []) {
    kinds.push(op(name, { name: snapshotName }));
  }
  return fc.array(fc.oneof(...kinds), { maxLength: maxCalls, size: 'max' });
}

export function cloneState(state) {
  return new Map([...state].map(([name, entries]) => [name, new Map(entries)]));
}

/** Everything in a store, as a state. */
export function readState(store) {
  const entriesOf = (name) => Array.from(store.table(name).range(), ([key, value]) => [key.toString('latin1'), value]);
  return new Map(store.tables().map((name) => [name, new Map(entriesOf(name))]));
}

export function sameState(a, b) {
  const sameTable = (x, y) => x.size === y?.size && [...x].every(([key, value]) => y.get(key)?.equals(value));
  return a.size === b.size && [...a].every(([name, entries]) => sameTable(entries, b.get(name)));
}

/** Whether a store has the tables and snapshots of a model. */
export function matches(store, { state, snapshots }) {
  const names = store.snapshots().map(({ name }) => name);
  if (names.join() !== [...snapshots.keys()].join() || !sameState(readState(store), state)) return false;
  return names.every((name) => sameState(readState(store.openSnapshot(name)), snapshots.get(name)));
}

class Abort extends Error {}

/** Runs calls on a store and on a model of it. `onChange` hears of each state that a commit may have. */
export class Pair {
  state = new Map();
  snapshots = new Map();
  #depth = 0;

  constructor(open, { onChange = () => {}, onDurable = () => {} } = {}) {
    Object.assign(this, { open, onChange, onDurable });
    this.store = open({ create: true });
  }

  /** A copy of the model as it is now. */
  get model() {
    return { state: cloneState(this.state), snapshots: new Map(this.snapshots) };
  }

  /** With `tolerated`, a call that fails with that code must change nothing. */
  run(call, tolerated) {
    const before = tolerated && this.model;
    try {
      this[call.op](call, tolerated);
    } catch (error) {
      if (!tolerated || error.code !== tolerated) throw error;
      Object.assign(this, before);
    }
  }

  put({ table, key, length, salt }) {
    const value = content(length, salt);
    this.#change(table, key, value, (target, bytes) => target.put(bytes, value));
  }

  write({ table, key, length, position, salt }) {
    const source = content(length, salt);
    const old = this.#get(table, key) ?? Buffer.alloc(0);
    const value = Buffer.concat([old], Math.max(old.length, length > 0 ? position + length : 0));
    if (length > 0) value.set(source, position);
    this.#change(table, key, value, (target, bytes) => target.write(bytes, source, position));
  }

  append(call) {
    this.write({ ...call, position: this.#get(call.table, call.key)?.length ?? 0 });
  }

  truncate({ table, key, length }) {
    const value = Buffer.concat([this.#get(table, key) ?? Buffer.alloc(0)], length);
    this.#change(table, key, value, (target, bytes) => target.truncate(bytes, length));
  }

  delete({ table, key }) {
    const existed = this.state.get(table)?.delete(keyOf(key)) ?? false;
    this.#changed();
    if (this.store.table(table).delete(Buffer.from(keyOf(key), 'latin1')) !== existed) throw new Error('wrong result');
  }

  putMany({ table, first, count, step, length }, tolerated) {
    for (let n = 0; n < count; n++) {
      this.run({ op: 'put', table, key: (first + n * step) % 401, length, salt: n }, tolerated);
    }
  }

  deleteMany({ table, first, count, step }, tolerated) {
    for (let n = 0; n < 3 * count; n++) this.run({ op: 'delete', table, key: (first + n * step) % 401 }, tolerated);
  }

  read({ table, key, length, position }) {
    const value = this.#get(table, key);
    const bytes = Buffer.from(keyOf(key), 'latin1');
    const target = Buffer.alloc(length, 0xff);
    const count = this.store.table(table).read(bytes, target, position);
    expect(this.store.table(table).size(bytes)).toBe(value?.length);
    expect(target.subarray(0, count).equals(value?.subarray(position, position + length) ?? Buffer.alloc(0))).toBe(
      true,
    );
  }

  range({ table, low, high, form }) {
    const [lower, upper, reverse] = [['gt', 'gte'][form % 3], ['lt', 'lte'][Math.floor(form / 3) % 3], form > 8];
    const options = { reverse };
    if (lower) options[lower] = Buffer.from(keyOf(low), 'latin1');
    if (upper) options[upper] = Buffer.from(keyOf(high), 'latin1');
    const expected = [...(this.state.get(table)?.keys() ?? [])]
      .filter((key) => !lower || key > keyOf(low) || (lower === 'gte' && key === keyOf(low)))
      .filter((key) => !upper || key < keyOf(high) || (upper === 'lte' && key === keyOf(high)))
      .sort();
    const found = Array.from(this.store.table(table).keys(options), (key) => key.toString('latin1'));
    expect(found).toEqual(reverse ? expected.reverse() : expected);
  }

  dropTable({ table }) {
    const existed = this.state.delete(table);
    this.#changed();
    expect(this.store.dropTable(table)).toBe(existed);
  }

  transaction({ calls, fails }, tolerated) {
    const before = cloneState(this.state);
    try {
      this.store.transaction(() => {
        this.#depth++;
        try {
          for (const call of calls) this.run(call, tolerated);
        } finally {
          this.#depth--;
        }
        if (fails) throw new Abort();
        this.#changed();
      });
    } catch (error) {
      this.state = before;
      if (!(error instanceof Abort)) throw error;
    }
    if (this.#depth === 0) this.onDurable();
  }

  sync() {
    this.store.sync();
    this.onDurable();
  }

  reopen({ compress }) {
    this.store.close();
    this.onDurable();
    this.store = this.open({ compress });
  }

  snapshot({ name }) {
    if (this.snapshots.has(name)) this.forget({ name });
    this.snapshots.set(name, cloneState(this.state));
    this.#commits(() => this.store.createSnapshot(name));
  }

  restore({ name }) {
    if (!this.snapshots.has(name)) return;
    this.state = cloneState(this.snapshots.get(name));
    this.#commits(() => this.store.restoreSnapshot(name));
  }

  forget({ name }) {
    if (this.snapshots.delete(name)) this.#commits(() => this.store.deleteSnapshot(name));
  }

  #get(table, key) {
    return this.state.get(table)?.get(keyOf(key));
  }

  #change(table, key, value, apply) {
    this.state.set(table, (this.state.get(table) ?? new Map()).set(keyOf(key), value));
    this.#changed();
    apply(this.store.table(table), Buffer.from(keyOf(key), 'latin1'));
  }

  #commits(action) {
    this.#changed();
    action();
    this.onDurable();
  }

  #changed() {
    if (this.#depth === 0) this.onChange(this);
  }
}
