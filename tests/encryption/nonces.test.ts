// Histories that branch: each way of getting a second line from one state is a way to use a nonce twice.
import crypto from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { pull, push } from 'whio/bucket';
import { FileDevice } from 'whio/dev';
import { fork, Volume } from 'whio/epfs';
import { SimDevice, VirtualClock } from 'whio/sim';
import { failureOf } from '../support/codes.js';
import { scratchFolder } from '../support/scratch.js';
import { encryptionKey, filesWithMarker, MARKER } from './support.js';

const step = (op, fields = {}) => fc.record({ op: fc.constant(op), line: fc.nat(), ...fields });
const length = fc.constantFrom(0, 100, 3000, 4096, 5000, 20_000, 300_000);
const edit = { name: fc.constantFrom('a', 'b'), how: fc.constantFrom('put', 'append', 'patch', 'cut'), length };
const steps = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: step('edit', edit) },
    { weight: 2, arbitrary: step('rollBack', edit) },
    { weight: 2, arbitrary: step('powerCut', { ...edit, atCall: fc.integer({ min: 1, max: 8 }) }) },
    ...['copy', 'fork', 'share', 'pull', 'backup', 'restore', 'rewrap'].map((op) => step(op)),
  ),
  { minLength: 15, maxLength: 25 },
);

/** Records each encryption and each write from now on. */
function watch() {
  const found = { encryptions: 0, repeatedNonces: 0, plainWrites: 0 };
  const [nonces, { createCipheriv }] = [new Set(), crypto];
  vi.spyOn(crypto, 'createCipheriv').mockImplementation((name, key, nonce) => {
    if (name.endsWith('gcm')) {
      nonces.add(Buffer.concat([key, nonce]).toString('latin1'));
      found.repeatedNonces = ++found.encryptions - nonces.size;
    }
    return createCipheriv(name, key, nonce);
  });
  for (const { prototype } of [FileDevice, SimDevice]) {
    const { writeAt } = prototype;
    vi.spyOn(prototype, 'writeAt').mockImplementation(function (bytes, position) {
      if (Buffer.from(bytes).includes(MARKER)) found.plainWrites++;
      return writeAt.call(this, bytes, position);
    });
  }
  return found;
}

afterEach(() => void vi.restoreAllMocks());

function change({ fs }, { name, how, length }) {
  const [path, bytes] = [`/${MARKER}-${name}`, Buffer.alloc(length, MARKER)];
  if (how === 'put' || !fs.existsSync(path)) fs.writeFileSync(path, bytes);
  else if (how === 'append') fs.appendFileSync(path, bytes);
  else if (how === 'cut') fs.truncateSync(path, length);
  else fs.writeFileSync(path, bytes, { flag: 'r+' });
}

/** Open handles, on files that all have one master key. */
class Family {
  folder = scratchFolder();
  lines = [];
  #count = 0;

  constructor(secret) {
    this.options = { ...secret, shared: true, cacheSize: 0, clock: new VirtualClock() };
    this.secret = secret;
    this.#open(this.#newPath(), false, { create: true, label: MARKER }).volume.createSnapshot(MARKER);
  }

  async run(sequence) {
    for (const each of sequence) {
      const line = this.lines[each.line % this.lines.length];
      line.volume.refresh();
      await this[each.op](line, each);
    }
    for (const { volume } of this.lines) expect(volume.check().problems).toEqual([]);
    for (const { volume } of this.lines) volume.close();
  }

  edit({ volume }, edit) {
    volume.transaction(() => change(volume, edit));
  }

  rollBack({ volume }, edit) {
    const work = () => {
      change(volume, edit);
      throw new RangeError('on purpose');
    };
    expect(failureOf(() => volume.transaction(work))).toBe('RangeError');
    this.edit({ volume }, edit);
  }

  powerCut(line, { atCall, ...edit }) {
    if (line.isFork) return;
    const device = new SimDevice({ seed: atCall });
    device.writeAt(fs.readFileSync(line.path), 0);
    device.sync();
    const volume = Volume.open(device, { ...this.options, shared: false });
    let [cut, calls] = [device.copy(), 0];
    device.watch(({ kind }) => {
      if (kind !== 'read' && ++calls <= atCall) cut = device.copy();
    });
    this.edit({ volume }, edit);
    volume.close();
    const path = this.#newPath();
    fs.writeFileSync(path, cut.powerCut().bytes());
    this.edit(this.#open(path), edit);
  }

  copy(line) {
    const path = this.#newPath();
    fs.copyFileSync(line.path, path);
    this.#branch(line, this.#open(path, line.isFork));
  }

  async fork(line) {
    if (line.isFork) return;
    const path = this.#newPath();
    await fork(line.volume, path);
    this.#branch(line, this.#open(path, true));
  }

  share(line) {
    this.#branch(line, this.#open(line.path, line.isFork));
  }

  async pull(line) {
    if (line.isFork) return;
    const [url, path] = [pathToFileURL(join(this.folder, 'bucket')), this.#newPath()];
    await push(line.path, url, { ...this.secret, force: true });
    await pull(url, path, this.secret);
    this.#branch(line, this.#open(path));
  }

  async backup(line) {
    const path = this.#newPath();
    await line.volume.backup(path);
    this.#branch(line, this.#open(path));
  }

  restore({ volume }) {
    const [first] = volume.snapshots();
    if (first) volume.restoreSnapshot(first.name);
  }

  rewrap({ volume }) {
    volume.changePassword(encryptionKey);
  }

  /** Both lines make the same change from the same state. */
  #branch(...lines) {
    for (const line of lines) this.edit(line, { name: 'a', how: 'append', length: 3000 });
  }

  #newPath() {
    return join(this.folder, `${this.#count++}`);
  }

  #open(path, isFork = false, more = {}) {
    this.lines.push({ path, isFork, volume: Volume.open(path, { ...this.options, ...more }) });
    return this.lines.at(-1);
  }
}

test('no nonce is used twice, and nothing plain is written, however a history branches', async () => {
  const found = watch();
  const property = fc.asyncProperty(steps, async (sequence) => {
    const family = new Family({ encryptionKey });
    await family.run(sequence);
    expect([found.repeatedNonces, found.plainWrites, filesWithMarker(family.folder)]).toEqual([0, 0, []]);
    vi.clearAllMocks();
  });
  await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 6) });
  expect(found.encryptions).toBeGreaterThan(1000);
});

test('the record shows a plain write, and the nonces that salts without chance would repeat', async () => {
  const found = watch();
  await new Family({}).run([{ op: 'copy', line: 0 }]);
  vi.spyOn(crypto, 'randomFillSync').mockImplementation((target) => target);
  await new Family({ encryptionKey }).run([{ op: 'copy', line: 0 }]);
  expect([found.plainWrites > 0, found.repeatedNonces > 0]).toEqual([true, true]);
});
