import { posix } from 'node:path';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { Volume } from 'whio/epfs';
import { VirtualClock } from 'whio/sim';
import { attributesOf, BLOCK_DEVICE, CHARACTER_DEVICE, FIFO, makeNode, SOCKET, tablesOf } from './holdings.js';
import { noise } from './volumes.js';

// A volume as three plain maps, and the calls that drive both. Calls pick among the entries that exist, so they succeed:
// refusals are the differential test's subject. An inode's record is never changed, only replaced.

const [FILE, FOLDER, SYMLINK] = [0o100000, 0o40000, 0o120000];
const NOISE = noise(400_000);
const PROSE = Buffer.from(Array.from({ length: 40_000 }, (_, n) => `line ${n}\n`).join(''));
const EMPTY = Buffer.alloc(0);

/** When the model's volume is made. */
export const START_MS = 1e12;

/** Bytes that depend on `salt`. Even salts give bytes that deflate well. */
const content = (length, salt) => (salt % 2 ? NOISE : PROSE).subarray(salt * 31, salt * 31 + length);

/** Random calls. `maxLength` bounds what one of them writes. */
export function volumeCalls({ maxLength = 300_000, maxCalls = 40, extra = [] } = {}) {
  const nearEdges = fc
    .tuple(fc.constantFrom(0, 1024, 4096, 8192, 65_536, 262_144), fc.integer({ min: -1, max: 1 }))
    .map(([edge, step]) => Math.max(0, edge + step));
  const length = fc.oneof(fc.nat(200), fc.nat(10_000), nearEdges, fc.nat(300_000)).map((n) => n % (maxLength + 1));
  const [pick, salt] = [fc.nat(999), fc.nat(999)];
  const place = { folder: pick, name: fc.constantFrom('a', 'b', 'c', 'é', 'n'.repeat(255)) };
  const op = (name, fields = {}) => fc.record({ op: fc.constant(name), ...fields });
  const attribute = fc.constantFrom('user.a', 'user.é', `trusted.${'n'.repeat(247)}`);
  const row = { table: fc.constantFrom('t', 'u'), key: fc.constantFrom('', 'k', 'l') };
  const changes = [
    op('writeFile', { ...place, length, salt }),
    op('writeFile', { ...place, length, salt }),
    op('patch', { pick, length, position: length, salt }),
    op('append', { pick, length, salt }),
    op('truncate', { pick, length }),
    op('copy', { pick, ...place }),
    op('mkdir', place),
    op('symlink', place),
    op('link', { pick, ...place }),
    op('rename', { pick, ...place }),
    op('remove', { pick }),
    op('chmod', { pick, mode: fc.nat(0o7777) }),
    op('fill', { folder: pick, count: fc.nat(40), length: fc.nat(1500) }),
    op('sweep', { pick, count: fc.nat(40) }),
    op('hold', { pick, unlinks: fc.boolean() }),
    op('release'),
    op('mknod', { ...place, type: fc.constantFrom(FIFO, SOCKET, CHARACTER_DEVICE, BLOCK_DEVICE), salt }),
    op('setAttribute', { pick, attribute, length: length.map((n) => Math.min(n, 65_536)), salt }),
    op('setAttribute', { pick, attribute, length: fc.nat(20), salt }),
    op('removeAttribute', { pick, attribute }),
    op('put', { ...row, length, salt }),
    op('deleteRow', row),
    op('dropTable', row),
  ];
  const { transaction } = fc.letrec((tie) => ({
    transaction: op('transaction', {
      fails: fc.boolean(),
      calls: fc.array(fc.oneof({ maxDepth: 2 }, ...changes, tie('transaction')), { maxLength: 6 }),
    }),
  }));
  const snapshotCalls = ['snapshot', 'snapshot', 'restore', 'forget'].map((name) =>
    op(name, { name: fc.constantFrom('s', 't', 'u') }),
  );
  const others = [op('sync'), op('wait'), op('reopen', { compress: fc.boolean() }), ...extra.map((name) => op(name))];
  const kinds = [...changes, transaction, transaction, ...snapshotCalls, ...others];
  return fc.array(fc.oneof(...kinds), { maxLength: maxCalls, size: 'max' });
}

const digest = (data) => `${data.length}:${crc32(data)}`;
const line = (path, { ino, mode, nlink, mtimeMs, rdev = 0 }, data, attributes = {}) => {
  const named = Object.entries(attributes).map(([name, value]) => `${name}=${digest(value)}`);
  return `${path} ino ${ino} mode ${mode.toString(8)} links ${nlink} device ${rdev} at ${mtimeMs}: ${digest(data)} ${named.sort()}`;
};

function describePath(volume, path) {
  const { fs } = volume;
  const stats = fs.lstatSync(path);
  const data = stats.isFile()
    ? fs.readFileSync(path)
    : stats.isSymbolicLink()
      ? fs.readlinkSync(path, 'buffer')
      : EMPTY;
  const own = line(path, stats, data, stats.isSymbolicLink() ? {} : attributesOf(volume, path));
  if (!stats.isDirectory()) return [own + (data.length === stats.size ? '' : `, but a size of ${stats.size}`)];
  return [own, ...fs.readdirSync(path).flatMap((name) => describePath(volume, posix.join(path, name)))];
}

/** All that the model knows of one state of a volume, as lines of text. */
export function describeTree(volume) {
  return [...describePath(volume, '/'), ...tablesOf(volume).map(String)].sort();
}

/** The tree and the snapshots of a volume, as text. */
export function describeVolume(volume) {
  const snapshots = volume.snapshots().map(({ name }) => [name, ...describeTree(volume.openSnapshot(name))]);
  return [describeTree(volume), ...snapshots].flat().join('\n');
}

class Tree {
  constructor(from) {
    this.paths = new Map(from?.paths);
    this.inodes = new Map(from?.inodes);
    this.tables = new Map(from?.tables);
  }

  at(path) {
    return this.inodes.get(this.paths.get(path));
  }

  isEmpty(folder) {
    return ![...this.paths.keys()].some((path) => path.startsWith(`${folder}/`));
  }

  /** One of the paths of that type, or of any entry below the root. */
  pick(number, type) {
    const paths = [...this.paths.keys()].filter((path) => (type ? this.at(path).type === type : path !== '/'));
    return paths[number % paths.length];
  }

  edit(ino, changes) {
    this.inodes.set(ino, { ...this.inodes.get(ino), ...changes });
  }

  describe() {
    const links = new Map();
    const count = (ino, more) => links.set(ino, (links.get(ino) ?? 0) + more);
    for (const [path, ino] of this.paths) {
      const isFolder = this.at(path).type === FOLDER;
      count(ino, isFolder ? 2 : 1);
      if (isFolder && path !== '/') count(this.paths.get(posix.dirname(path)), 1);
    }
    const nodes = Array.from(this.paths, ([path, ino]) => {
      const { type, mode, mtimeMs, rdev, data, attributes } = this.inodes.get(ino);
      return line(path, { ino, mode: type | mode, nlink: links.get(ino), mtimeMs, rdev }, data, attributes);
    });
    const rowsOf = (rows) =>
      Object.keys(rows)
        .sort()
        .map((key) => `${key}=${digest(rows[key])}`);
    return [...nodes, ...Array.from(this.tables, ([name, rows]) => String([name, ...rowsOf(rows)]))].sort();
  }
}

class Abort extends Error {}

/**
 * Runs calls on a volume and on a model of it. `onState` hears of each state that a commit may have, before it can
 * have it, and `onDurable` that the last one is promised. A call that fails with the code `tolerated` must change nothing.
 */
export class Pair {
  tree = new Tree();
  snapshots = new Map();
  clock = new VirtualClock(START_MS);
  refusals = 0;
  #held = [];
  #depth = 0;

  constructor(source, { options = {}, tolerated = undefined, onState = undefined, onDurable = () => {} } = {}) {
    Object.assign(this, { source, options, tolerated, onState, onDurable });
    this.open({ create: true });
    this.tree.paths.set('/', 1);
    this.tree.edit(1, { type: FOLDER, mode: 0o755, mtimeMs: this.clock.now(), data: EMPTY });
    this.#commits(() => {});
  }

  get fs() {
    return this.volume.fs;
  }

  /** What `describeVolume` must give. */
  describe() {
    const snapshots = Array.from(this.snapshots, ([name, tree]) => [name, ...tree.describe()]);
    return [this.tree.describe(), ...snapshots].flat().join('\n');
  }

  open(options) {
    this.#held = [];
    this.volume = Volume.open(this.source, { ...this.options, ...options, clock: this.clock });
  }

  run(call) {
    const before = this.tolerated && { tree: new Tree(this.tree), snapshots: new Map(this.snapshots) };
    this.clock.advance(1);
    try {
      this[call.op](call);
    } catch (error) {
      if (!this.tolerated || error.code !== this.tolerated) throw error;
      Object.assign(this, before).refusals++;
    }
    this.#announce();
  }

  writeFile({ length, salt, ...place }) {
    const data = content(length, salt);
    this.#putFile(this.#path(place), data, (path) => this.fs.writeFileSync(path, data));
  }

  patch({ pick, length, position, salt }) {
    this.#withFile(pick, (path, old) => {
      const fd = this.fs.openSync(path, 'r+');
      try {
        this.fs.writeSync(fd, content(length, salt), 0, length, position);
      } finally {
        this.fs.closeSync(fd);
      }
      if (length === 0) return undefined;
      return Buffer.concat([Buffer.concat([old], position), content(length, salt), old.subarray(position + length)]);
    });
  }

  append({ pick, length, salt }) {
    this.#withFile(pick, (path, old) => {
      this.fs.appendFileSync(path, content(length, salt));
      return length === 0 ? undefined : Buffer.concat([old, content(length, salt)]);
    });
  }

  truncate({ pick, length }) {
    this.#withFile(pick, (path, old) => {
      this.fs.truncateSync(path, length);
      return Buffer.concat([old, EMPTY], length);
    });
  }

  copy({ pick, ...place }) {
    const [from, to] = [this.tree.pick(pick, FILE), this.#path(place)];
    if (!from || this.tree.paths.get(from) === this.tree.paths.get(to)) return;
    const { data, mode } = this.tree.at(from);
    this.#putFile(to, data, () => this.fs.copyFileSync(from, to), { mode });
  }

  mkdir(place) {
    this.#create(this.#path(place), { type: FOLDER, mode: 0o755, data: EMPTY }, (path) => this.fs.mkdirSync(path));
  }

  symlink(place) {
    const data = Buffer.from(`../${place.name}`);
    this.#create(this.#path(place), { type: SYMLINK, mode: 0o777, data }, (path) => this.fs.symlinkSync(data, path));
  }

  link({ pick, ...place }) {
    const [from, to] = [this.tree.pick(pick, pick % 3 === 2 ? undefined : FILE), this.#path(place)];
    if (!from || this.tree.at(to) || [FOLDER, SYMLINK].includes(this.tree.at(from).type)) return;
    this.fs.linkSync(from, to);
    this.#name(to, this.tree.paths.get(from));
  }

  rename({ pick, ...place }) {
    const { tree } = this;
    const [from, to] = [tree.pick(pick), this.#path(place)];
    if (!from || to.startsWith(`${from}/`) || tree.paths.get(from) === tree.paths.get(to)) return;
    if (tree.at(to) && [from, to].some((path) => tree.at(path).type === FOLDER)) return;
    this.fs.renameSync(from, to);
    for (const [path, ino] of [...tree.paths].filter(([path]) => path.startsWith(`${from}/`))) {
      tree.paths.delete(path);
      tree.paths.set(to + path.slice(from.length), ino);
    }
    this.#name(to, tree.paths.get(from));
    this.#name(from, undefined);
  }

  remove({ pick, path = this.tree.pick(pick) }) {
    if (!path || !this.tree.isEmpty(path)) return;
    (this.tree.at(path).type === FOLDER ? this.fs.rmdirSync : this.fs.unlinkSync)(path);
    this.#name(path, undefined);
  }

  chmod({ pick, mode }) {
    const path = this.tree.pick(pick, FILE);
    if (!path) return;
    this.fs.chmodSync(path, mode);
    this.tree.edit(this.tree.paths.get(path), { mode });
  }

  mknod({ type, salt, ...place }) {
    const rdev = type === FIFO || type === SOCKET ? 0 : salt * 4_000_000;
    const make = (path) => makeNode(this.volume, path, type | 0o640, rdev);
    this.#create(this.#path(place), { type, mode: 0o640, rdev, data: EMPTY }, make);
  }

  setAttribute({ pick, attribute, length, salt }) {
    const path = this.tree.pick(pick) ?? '/';
    const { type, attributes } = this.tree.at(path);
    if (type === SYMLINK || (attribute.startsWith('user.') && type !== FILE && type !== FOLDER)) return;
    this.volume.setAttribute(path, attribute, content(length, salt));
    this.tree.edit(this.tree.paths.get(path), { attributes: { ...attributes, [attribute]: content(length, salt) } });
  }

  removeAttribute({ pick, attribute }) {
    const paths = [...this.tree.paths.keys()].filter((each) => this.tree.at(each).attributes);
    const path = paths[pick % paths.length] ?? '/';
    const { [attribute]: old, ...attributes } = this.tree.at(path).attributes ?? {};
    if (this.volume.removeAttribute(path, attribute) !== (old !== undefined)) throw new Error('the answer is wrong');
    this.tree.edit(this.tree.paths.get(path), { attributes });
  }

  put({ table, key, length, salt }) {
    this.volume.table(table).put(key, content(length, salt));
    this.tree.tables.set(table, { ...this.tree.tables.get(table), [key]: content(length, salt) });
  }

  deleteRow({ table, key }) {
    const { [key]: _, ...rows } = this.tree.tables.get(table) ?? {};
    if (this.volume.table(table).delete(key)) this.tree.tables.set(table, rows);
  }

  dropTable({ table }) {
    this.volume.dropTable(table);
    this.tree.tables.delete(table);
  }

  fill({ folder, count, length }) {
    for (let salt = 0; salt < count; salt++) {
      this.run({ op: 'writeFile', folder, name: `${salt}`.padEnd(salt * 5, '-'), length, salt });
    }
  }

  sweep({ pick, count }) {
    for (let step = 0; step < count; step++) this.run({ op: 'remove', pick: pick + step });
  }

  hold({ pick, unlinks }) {
    const path = this.tree.pick(pick, FILE);
    if (!path) return;
    this.#held.push({ fd: this.fs.openSync(path), ino: this.tree.paths.get(path) });
    if (unlinks) this.remove({ path });
  }

  /** A descriptor reads its file's bytes, with or without a name. Only a rollback or restore can make it stale. */
  release() {
    const { fd, ino, mayBeStale } = this.#held.shift() ?? {};
    if (!fd) return;
    try {
      if (!this.fs.readFileSync(fd).equals(this.tree.inodes.get(ino).data)) throw new Error(`inode ${ino} differs`);
    } catch (error) {
      if (error.code !== 'ESTALE' || (this.tree.inodes.has(ino) && !mayBeStale)) throw error;
    }
    this.fs.closeSync(fd);
  }

  transaction({ calls, fails }) {
    const before = new Tree(this.tree);
    try {
      this.volume.transaction(() => {
        this.#depth++;
        try {
          for (const call of calls) this.run(call);
        } finally {
          this.#depth--;
        }
        if (fails) throw new Abort();
        this.#announce();
      });
    } catch (error) {
      this.tree = before;
      if (!(error instanceof Abort)) throw error;
    }
    if (this.#depth === 0 && !fails) this.onDurable();
  }

  sync() {
    this.#commits(() => this.volume.sync());
  }

  /** The timer commits. If that fails, the next call says so. */
  wait() {
    this.#commits(() => {
      this.clock.advance(1000);
      this.fs.existsSync('/');
    });
  }

  reopen({ compress }) {
    this.#commits(() => this.volume.close());
    this.open({ compress });
  }

  snapshot({ name }) {
    if (this.snapshots.has(name)) {
      this.forget({ name });
      return;
    }
    this.snapshots.set(name, new Tree(this.tree));
    this.#commits(() => this.volume.createSnapshot(name));
  }

  restore({ name }) {
    if (!this.snapshots.has(name)) return;
    this.tree = new Tree(this.snapshots.get(name));
    for (const held of this.#held) held.mayBeStale = true;
    this.#commits(() => this.volume.restoreSnapshot(name));
  }

  forget({ name }) {
    if (this.snapshots.delete(name)) this.#commits(() => this.volume.deleteSnapshot(name));
  }

  #path({ folder, name }) {
    return posix.join(this.tree.pick(folder, FOLDER), name);
  }

  #name(path, ino) {
    if (ino) this.tree.paths.set(path, ino);
    else this.tree.paths.delete(path);
    this.tree.edit(this.tree.paths.get(posix.dirname(path)), { mtimeMs: this.clock.now() });
  }

  #create(path, record, make) {
    if (this.tree.at(path)) return;
    make(path);
    const { ino } = this.fs.lstatSync(path);
    if ([...this.tree.paths.values()].includes(ino)) throw new Error(`${ino} is taken`);
    this.tree.edit(ino, { ...record, mtimeMs: this.clock.now() });
    this.#name(path, ino);
  }

  #putFile(path, data, write, attributes = {}) {
    if (this.tree.at(path)?.type === FILE) {
      write(path);
      this.tree.edit(this.tree.paths.get(path), { data, mtimeMs: this.clock.now(), ...attributes });
    } else {
      this.#create(path, { type: FILE, mode: 0o644, data, ...attributes }, write);
    }
  }

  #withFile(pick, change) {
    const path = this.tree.pick(pick, FILE);
    const data = path && change(path, this.tree.at(path).data);
    if (data) this.tree.edit(this.tree.paths.get(path), { data, mtimeMs: this.clock.now() });
  }

  #commits(action) {
    this.#announce();
    action();
    this.onDurable();
  }

  #announce() {
    if (this.#depth === 0) this.onState?.(this.describe());
  }
}
