import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { SlowDisk } from '../support/slow-disk.js';
import { content } from './model.js';

// Writers whose flushes are slow, fail, or are cut off. Each transaction notes its own number in /head, so what a power
// cut leaves names the state that it must equal, and the acknowledged transactions must be among that one's ancestors.

const step = (name, fields = {}) => fc.record({ op: fc.constant(name), writer: fc.nat(1), ...fields });
const edit = fc.tuple(fc.nat(7), fc.constantFrom(-1, -1, 10, 900, 2000, 2000, 9000, 70_000, 300_000));
const work = { edits: fc.array(edit, { maxLength: 3 }), names: fc.constantFrom(0, 0, 0, 40, -40) };
const often = (weight, arbitrary) => ({ weight, arbitrary });
const rarely = fc.constantFrom(false, false, false, true);

/** Random options and steps for a `FlushHistory`. */
export const flushHistories = fc.record({
  seed: fc.nat(),
  // Two headers survive any two of these, but not a kill and a failed flush that spoil one, and then a tear in the other.
  spared: fc.constantFrom('kills', 'failures', 'tears'),
  options: fc.record({
    shared: fc.boolean(),
    cacheSize: fc.constantFrom(undefined, undefined, 0, 100_000),
    maxSize: fc.constantFrom(undefined, undefined, 900_000, 30_000_000),
    compress: rarely,
  }),
  steps: fc.array(
    fc.oneof(
      often(12, step('transactionAsync', { ...work, turns: fc.constantFrom(0, 0, 1, 3), undone: rarely })),
      often(3, step('transaction', { ...work, undone: rarely })),
      often(5, step('flushedWrite', { length: fc.constantFrom(10, 2000, 70_000) })),
      often(3, step('plainWrite', { length: fc.constantFrom(10, 2000, 300_000) })),
      often(14, step('turn')),
      often(5, step('endFlush')),
      step('failFlush'),
      step('kill', { atCall: fc.nat(8) }),
      often(2, step('look')),
      step('sync'),
      step('snapshot'),
      step('check'),
      step('rest'),
      step('reopen'),
      step('cutPower'),
    ),
    { minLength: 10, maxLength: 50, size: 'max' },
  ),
});

const UNDONE = new Error('undone on purpose');
const longName = (number) => `/names/${`${number}`.padEnd(200, '.')}`;

/** Takes steps, and cuts the power of a copy at every call that changes the disk. */
export class FlushHistory {
  clock = new VirtualClock(1e12);
  /** By transaction: the one before it, the length and salt of each file, and how many long names there are. */
  states = new Map([[0, { files: new Map(), names: 0 }]]);
  serial = 0;
  acknowledged = { heads: new Set([0]), writes: [0, 0] };
  writers = [];
  pending = new Set();
  problems = [];
  /** A writer has died or failed, so a reader may have seen a commit that is not durable. */
  isDisturbed = false;

  /** `counts` gathers what the histories have met. */
  constructor({ seed, spared, options }, lockPath, counts) {
    Object.assign(this, { spared, options, lockPath, counts });
    const device = new SimDevice({ seed, ...(spared === 'tears' ? { sectorSize: 4096 } : { garble: true }) });
    {
      using volume = Volume.open(device, { create: true, maxSize: options.maxSize, clock: this.clock });
      volume.fs.mkdirSync('/names');
      for (const name of ['/head', '/flushed0', '/flushed1']) volume.fs.writeFileSync(name, '0');
    }
    this.#boot(device);
  }

  async run(steps) {
    try {
      for (const each of steps) {
        await this[each.op]({ ...each, writer: this.options.shared ? each.writer : 0 });
        if (this.problems.length > 0) throw this.problems[0];
      }
      await this.#drain();
      for (const writer of this.writers) if (writer) this.#close(writer);
      this.#expectSound(this.disk.afterCut());
      if (this.problems.length > 0) throw this.problems[0];
    } finally {
      this.#killAll();
    }
  }

  transactionAsync({ writer, turns, undone, ...work }) {
    this.#start(writer, async ({ volume }) => {
      const head = await volume.transactionAsync(async (tx) => {
        const head = this.#change(tx, work);
        for (let left = turns; left > 0; left--) await turn();
        return this.#end(tx, head, undone);
      });
      this.#acknowledge(head);
    });
  }

  transaction({ writer, undone, ...work }) {
    this.#use(writer, ({ volume }) =>
      this.#acknowledge(volume.transaction(() => this.#end(volume, this.#change(volume, work), undone))),
    );
  }

  flushedWrite({ writer, length }) {
    const serial = ++this.serial;
    this.#start(writer, async ({ volume }) => {
      await volume.fs.promises.writeFile(`/flushed${writer}`, `${serial}`.padEnd(length), { flush: true });
      this.acknowledged.writes[writer] = Math.max(serial, this.acknowledged.writes[writer]);
      this.#acknowledge(0);
    });
  }

  plainWrite({ writer, length }) {
    this.#use(writer, ({ volume }) => volume.fs.writeFileSync('/plain', content(length, ++this.serial)));
  }

  turn() {
    return turn();
  }

  endFlush() {
    if (this.disk.flushes.length > 0) this.#expectSound(this.disk.afterCut());
    this.disk.endFlush();
  }

  failFlush() {
    if (this.spared !== 'failures') this.isDisturbed = this.disk.failsNext = true;
  }

  kill({ writer, atCall }) {
    if (this.writers[writer] && this.spared !== 'kills') this.writers[writer].callsLeft = atCall;
  }

  /** Other processes see only durable commits. */
  look() {
    using device = this.disk.connect();
    using reader = Volume.open(device, { readOnly: true });
    const head = this.#expectState(reader);
    if (!this.isDisturbed) this.#acknowledge(head);
  }

  sync({ writer }) {
    this.#use(writer, ({ volume }) => {
      volume.sync();
      const head = Number(volume.fs.readFileSync('/head'));
      volume.sync();
      if (!this.isDisturbed) this.#acknowledge(head);
    });
  }

  snapshot({ writer }) {
    this.#use(writer, ({ volume }) =>
      volume.snapshots().length > 0 ? volume.deleteSnapshot('s') : volume.createSnapshot('s'),
    );
  }

  check({ writer }) {
    this.#use(writer, ({ volume }) => this.problems.push(...volume.check().problems.map((text) => new Error(text))));
  }

  rest() {
    this.clock.advance(1100);
  }

  reopen({ writer }) {
    if (this.writers[writer]) this.#close(this.writers[writer]);
  }

  async cutPower() {
    const device = this.disk.afterCut();
    this.#killAll();
    await this.#drain();
    this.#boot(device);
  }

  #boot(device) {
    this.disk = new SlowDisk(this.lockPath, device);
    this.disk.onCall = (_kind, caller) => {
      const writer = this.writers.find((each) => each?.device === caller);
      this.#expectSound(this.disk.afterCut());
      if (!writer || writer.callsLeft-- !== 0) return;
      this.isDisturbed = caller.isKilled = true;
      this.counts.kills++;
    };
  }

  #killAll() {
    const writers = this.writers.filter(Boolean);
    for (const { device } of writers) device.isKilled = true;
    this.isDisturbed = true;
    for (const writer of writers) this.#close(writer);
  }

  async #drain() {
    for (let turns = 0; this.pending.size > 0; turns++) {
      if (turns > 500) throw new Error('a call never ended');
      // Waiting for another writer's lock takes real time.
      await (turns < 100 ? turn() : new Promise((resolve) => setTimeout(resolve, 5)));
      this.disk.endFlush();
    }
  }

  #open(index) {
    const device = this.disk.connect();
    try {
      const volume = Volume.open(device, { ...this.options, maxSize: undefined, waitMs: 10, clock: this.clock });
      this.writers[index] = { index, device, volume, callsLeft: -1 };
      return this.writers[index];
    } catch (error) {
      device.close();
      throw error;
    }
  }

  #close(writer) {
    if (writer.isClosed) return;
    writer.isClosed = true;
    try {
      writer.volume.close();
    } catch (error) {
      this.#judge(writer, error);
    }
    this.writers[writer.index] = undefined;
    writer.device.close();
  }

  #use(index, call) {
    try {
      call(this.writers[index] ?? this.#open(index));
    } catch (error) {
      this.#judge(this.writers[index], error);
    }
  }

  #start(index, call) {
    this.#use(index, (writer) => {
      const done = call(writer)
        .catch((error) => this.#judge(writer, error))
        .finally(() => this.pending.delete(done));
      this.pending.add(done);
    });
  }

  #acknowledge(head) {
    this.acknowledged.heads.add(head);
    this.#expectSound(this.disk.afterCut('none'));
  }

  #judge(writer, error) {
    if (error === UNDONE || error.code === 'EBUSY' || (error.code === 'EBADF' && writer?.isClosed)) return;
    if (error.code === 'ENOSPC' && this.options.maxSize < 1e6) return;
    if (error.code !== 'EIO' || !this.isDisturbed) return void this.problems.push(error);
    this.counts.failures++;
    if (writer) this.#close(writer);
  }

  #change({ fs }, { edits, names }) {
    const [head, parent] = [++this.serial, Number(fs.readFileSync('/head'))];
    const before = this.states.get(parent);
    if (!before) throw new Error(`transaction ${parent} was undone, and is still there`);
    const state = { parent, files: new Map(before.files), names: Math.max(0, before.names + names) };
    for (const [number, length] of edits) {
      if (length < 0) fs.rmSync(`/file${number}`, { force: true });
      else fs.writeFileSync(`/file${number}`, content(length, head));
      if (length < 0) state.files.delete(`file${number}`);
      else state.files.set(`file${number}`, [length, head]);
    }
    for (let number = before.names; number < state.names; number++) fs.writeFileSync(longName(number), '');
    for (let number = state.names; number < before.names; number++) fs.unlinkSync(longName(number));
    return { head, state };
  }

  #end({ fs }, { head, state }, undone) {
    fs.writeFileSync('/head', `${head}`);
    if (undone) throw UNDONE;
    this.states.set(head, state);
    return head;
  }

  #expectSound(device) {
    try {
      using volume = Volume.open(device, { readOnly: true });
      const ancestors = new Set();
      for (let head = this.#expectState(volume); head !== undefined; head = this.states.get(head).parent)
        ancestors.add(head);
      for (const head of this.acknowledged.heads) if (!ancestors.has(head)) throw new Error(`${head} is lost`);
      for (const [writer, serial] of this.acknowledged.writes.entries())
        if (!(Number(volume.fs.readFileSync(`/flushed${writer}`)) >= serial)) throw new Error(`${serial} is lost`);
      const [problem] = volume.check().problems;
      if (problem) throw new Error(problem);
      this.counts.cuts++;
      if (this.disk.flushes.length > 0) this.counts.cutsInFlight++;
    } catch (cause) {
      this.problems.push(new Error(`after a power cut: ${cause.message}`, { cause }));
    }
  }

  #expectState({ fs }) {
    const head = Number(fs.readFileSync('/head'));
    const state = this.states.get(head);
    const isWhole =
      state?.names === fs.readdirSync('/names').length &&
      state.files.size === fs.readdirSync('/').filter((name) => name.startsWith('file')).length &&
      [...state.files].every(([name, [length, salt]]) => fs.readFileSync(`/${name}`).equals(content(length, salt)));
    if (!isWhole) throw new Error(`the files are not as transaction ${head} left them`);
    return head;
  }
}
