// Pushers and pruners in virtual time, on a network that loses, repeats and delays, and with the `TROUBLES` of a long
// life. A seed decides everything.
import assert from 'node:assert/strict';
import crypto from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { prune, pull, push, versions } from 'whio/bucket';
import { MemoryDevice } from 'whio/dev';
import { Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { FakeS3, refuse } from './support/fake-s3.mjs';
import { changeAtRandom, contentsOf } from './support/histories.mjs';

const URL = 's3://bucket/app';
const HOUR_MS = 3_600_000;
/** So small that a few kilobytes make many packs, a deep map and pages of pages. */
export const SIZES = { packBytes: 32_768, leafRuns: 4, fanout: 3, pageEntries: 2 };
/** What a call may fail with when the network does, or when others win. */
const EXCUSES = ['ETIMEDOUT', 'EIO', 'ECONFLICT', 'EBUSY'];
/** What a history may have besides the faults of the network. */
export const TROUBLES = [
  'flipped replies',
  'flipped reads',
  'wrong clocks',
  'expiring keys',
  'copied back',
  'keep for',
];
/** How much past time a prune by time keeps. */
const WINDOW_MS = 20 * 60_000;
/** How far a version's time may be from the truth, since the server tells its own in whole seconds. */
const CLOCK_NOISE_MS = 4000;
const KEY_LIFE_MS = 45_000;
const FLIP_RATES = { 'flipped replies': 0.25, 'flipped reads': 0.03 };

const never = () => new Promise(() => {});
const timeout = () => Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' });

/** A bucket, the network to it, and the referee. */
export class World {
  clock = new VirtualClock();
  s3 = new FakeS3();
  /** Each request that reached the bucket. */
  trace = [];
  /** The chance of each fault, for each request. */
  faultRate = 0;
  /** Some of the `TROUBLES`. */
  troubles = [];
  /** May return a promise that a process waits for before it sends the request, as if it were suspended. */
  hold = () => undefined;
  /** What each commit that was offered holds, by its header's number and epoch. */
  #offered = new Map();
  /** What each version that has been seen holds. */
  #seen = new Map();
  /** By true time: when the process behind each id started, and when each version was begun and was published. */
  #started = new Map();
  #pushes = new Map();
  #arrivals = [];

  constructor(seed, folder) {
    this.random = new Random(seed);
    this.folder = folder;
    this.s3.nowMs = () => this.clock.now();
    this.s3.keysPerPage = 7;
    this.s3.bareEtags = this.random.chance(0.5);
  }

  /** Pushes the last commit of a store. `fate(count)` may kill the process 'before' or 'after' a request is sent. */
  async push({ store, device }, options = {}, fate = undefined) {
    const [copy, contents] = [new FlakyDevice(device.bytes()), contentsOf(store)];
    this.#offered.set(commitOf(device.bytes()), contents);
    const version = await this.#process((network, excuses) => {
      // A flipped header makes the store take its twin, which may be an earlier commit.
      copy.harm = (bytes, position) =>
        position >= 8192 && this.#flips('flipped reads', bytes) && excuses.add('ECORRUPT');
      return push(copy, URL, { ...options, ...network });
    }, fate);
    if (version?.number) this.#hasHeld(version.number, contents);
    return version;
  }

  prune(options, fate = undefined) {
    return this.#process((network) => prune(URL, { ...options, ...network }), fate);
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.clock.schedule(delayMs, resolve));
  }

  /** Runs the clock until `work` and all requests that are still on their way have ended. */
  async run(work) {
    let outcome;
    work
      .then(
        (value) => ({ value }),
        (error) => ({ error }),
      )
      .then((ended) => {
        outcome = ended;
      });
    do {
      for (const arrive of this.#arrivals.splice(0)) await arrive();
      await nextTurn();
      if (outcome?.error) throw outcome.error;
    } while (this.clock.step());
    assert(outcome, 'it hangs');
    return outcome.value;
  }

  /** Every listed version pulls, passes `check`, and holds what was pushed. Returns the keys that this read. */
  async verify() {
    const read = new Set();
    if (!this.s3.objects.has('app/HEAD')) return read;
    const exchange = (request, readReply) => {
      read.add(request.url.pathname.slice('/bucket/'.length));
      return direct(this.s3)(request, readReply);
    };
    const options = this.#options({ exchange });
    const listed = await versions(URL, options);
    const file = join(this.folder, 'pulled');
    for (const [index, { number }] of listed.entries()) {
      assert.equal(number, listed[0].number + index);
      await pull(URL, file, { ...options, number });
      const bytes = fs.readFileSync(file);
      fs.rmSync(file);
      const store = Store.open(new MemoryDevice(bytes), { readOnly: true });
      assert.deepEqual(store.check().problems, []);
      assert.equal(contentsOf(store), this.#offered.get(commitOf(bytes)));
      this.#hasHeld(number, contentsOf(store));
      store.close();
    }
    return read;
  }

  /** Each moment of the window leads to the version that was then the newest, unless a push was under way. */
  async #verifyWindow(options) {
    const [file, nowMs] = [join(this.folder, 'pulled'), this.clock.now()];
    for (const [number, { publishedMs }] of this.#pushes) {
      const fromMs = Math.max(publishedMs, nowMs - WINDOW_MS) + CLOCK_NOISE_MS;
      const untilMs = (this.#pushes.get(number + 1)?.begunMs ?? nowMs) - CLOCK_NOISE_MS;
      for (const atMs of fromMs <= untilMs ? [fromMs, untilMs] : []) {
        const pulled = await pull(URL, file, { ...options, at: new Date(atMs) });
        fs.rmSync(file);
        assert.equal(pulled.number, number, `version ${number} was the newest at ${atMs}, not ${pulled.number}`);
      }
    }
  }

  /** Once all is quiet, a prune leaves no pack that is of no use. */
  async verifyCollected() {
    this.faultRate = 0;
    this.troubles = [];
    // The first drops the versions, and the second finds their grace over.
    for (let round = 0; round < 2; round++) {
      this.clock.advance(2 * HOUR_MS);
      assert.equal(typeof (await this.run(this.prune({ keep: 1 }))), 'object');
    }
    const read = await this.verify();
    const { log, base } = headIn(this.s3.objects.get('app/HEAD').bytes);
    // Their own records may fill packs that a pull does not need.
    const authors = [log.at(-1).ref, base?.children[0].node]
      .filter(Boolean)
      .map(({ pack }) => pack.replace(/\d+$/, ''));
    const isOfUse = (key) => read.has(key) || key === 'app/probe' || authors.some((author) => key.includes(author));
    assert.deepEqual(
      [...this.s3.objects.keys()].filter((key) => !isOfUse(key)),
      [],
    );
  }

  #hasHeld(number, contents) {
    assert.equal(contents, this.#seen.get(number) ?? contents, `two pushes won version ${number}`);
    this.#seen.set(number, contents);
  }

  /** By chance flips one bit of `bytes`, and says so. */
  #flips(trouble, bytes) {
    if (!this.troubles.includes(trouble) || bytes.length === 0 || !this.random.chance(FLIP_RATES[trouble]))
      return false;
    bytes[this.random.integer(0, bytes.length - 1)] ^= 1 << this.random.integer(0, 7);
    return true;
  }

  /** The session token that the server takes at present. */
  get #token() {
    return this.troubles.includes('expiring keys') ? `${Math.floor(this.clock.now() / KEY_LIFE_MS)}` : 'lasting';
  }

  #options(surroundings) {
    const credentials = () => ({ accessKeyId: 'id', secretAccessKey: 'key', sessionToken: this.#token });
    return { endpoint: 'http://127.0.0.1:1', credentials, simulated: { sizes: SIZES, ...surroundings } };
  }

  /** Resolves to the call's result, to the code of an excusable failure, or to 'killed'. */
  #process(call, fate = () => (this.random.chance(this.faultRate / 4) ? this.random.pick(['before', 'after']) : '')) {
    return new Promise((resolve, reject) => {
      let count = 0;
      let death = '';
      const [excuses, expired, startMs] = [new Set(EXCUSES), new Set(), this.clock.now()];
      const offsetMs = this.troubles.includes('wrong clocks')
        ? this.random.pick([0, 0, -840_000, -30_000, 840_000])
        : 0;
      const exchange = async (request, readReply) => {
        await this.hold(asArrived(request));
        if (death) return never();
        death = fate(++count);
        if (death) resolve('killed');
        const reply = await (death === 'before' ? never() : this.#carry(asArrived(request)));
        if (death) return never();
        if (!reply) throw timeout();
        const [body, name] = [Buffer.from(reply.body), `${request.method} ${request.url}`];
        // A flip in XML may spoil a listing, or the name of an error.
        if (this.#flips('flipped replies', body)) excuses.add('ECORRUPT').add('EPROTO');
        // Keys that expire are renewed once for each request.
        if (reply.isExpired && expired.has(name)) excuses.add('EACCES');
        if (reply.isExpired) expired.add(name);
        return readReply(asReply({ ...reply, body }));
      };
      // The client's own pauses are spread by chance.
      const wait = () => this.sleep(this.random.integer(50, 3000));
      const newId = () => {
        const id = this.random.bytes(8).toString('hex');
        this.#started.set(id, startMs);
        return id;
      };
      const clocks = { nowMs: () => this.clock.now() + offsetMs, monotonicMs: () => this.clock.now() };
      const ended = call(this.#options({ exchange, newId, wait, ...clocks }), excuses);
      ended.then(resolve, (error) => (excuses.has(error.code) ? resolve(error.code) : reject(error)));
    });
  }

  /** Resolves to the reply, or to nothing after the client's timeout. */
  #carry(request) {
    const { random } = this;
    const fires = () => random.chance(this.faultRate);
    const lateMs = () => random.pick([100, 40_000, 3 * HOUR_MS]);
    return new Promise((settle) => {
      const cancel = this.clock.schedule(30_000, () => settle(undefined));
      const resolve = (reply) => {
        cancel();
        settle(reply);
      };
      const deliver = (delayMs, then = () => {}) =>
        this.clock.schedule(delayMs, () => this.#arrivals.push(async () => then(await this.#apply(request))));
      const answer = (reply) => this.clock.schedule(fires() ? lateMs() : random.integer(1, 50), () => resolve(reply));
      if (fires()) return;
      if (fires())
        return answer(
          refuse(
            ...random.pick([
              [503, 'SlowDown'],
              [409, 'ConditionalRequestConflict'],
            ]),
            request,
          ),
        );
      if (fires()) deliver(lateMs());
      deliver(fires() ? lateMs() : random.integer(1, 50), (reply) => fires() || answer(reply));
    });
  }

  /** Damage stays until its version is dropped, so it is enough to look before each change of HEAD that may drop one. */
  async #apply(request) {
    const isHead = request.method === 'PUT' && request.url.endsWith('/HEAD');
    if (isHead && firstIn(request.body) > firstIn(this.s3.objects.get('app/HEAD')?.bytes)) await this.verify();
    const isExpired = request.headers['x-amz-security-token'] !== this.#token;
    const reply = isExpired ? { ...refuse(400, 'ExpiredToken', request), isExpired } : this.s3.handle(request);
    const { number, ref } = isHead && reply.status === 200 ? headIn(request.body).log.at(-1) : {};
    if (number && !this.#pushes.has(number)) {
      this.#pushes.set(number, { begunMs: this.#started.get(ref.pack.split('-')[1]), publishedMs: this.clock.now() });
    }
    if (number && this.troubles.includes('keep for')) {
      await this.#verifyWindow(this.#options({ exchange: direct(this.s3) }));
    }
    this.trace.push(`${this.clock.now()} ${request.method} ${request.url} ${reply.status}`);
    return reply;
  }
}

/** A container in memory whose reads `harm` may change. */
class FlakyDevice extends MemoryDevice {
  harm = () => {};

  readAt(target, position) {
    const count = super.readAt(target, position);
    this.harm(target.subarray(0, count), position);
    return count;
  }
}

const headIn = (bytes) => JSON.parse(gunzipSync(bytes).toString('latin1').split('\n', 1)[0]);
const firstIn = (head) => (head ? headIn(head).first : 1);
const commitOf = (bytes) =>
  Buffer.from(bytes.subarray(32, 38)).toString('hex') + Buffer.from(bytes.subarray(160, 176)).toString('hex');

/** A network without faults or delays. */
export const direct = (s3) => (request, readReply) => readReply(asReply(s3.handle(asArrived(request))));

function asArrived({ method, url, headers, body }) {
  const lowered = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  return {
    method,
    url: url.pathname + url.search,
    headers: Object.fromEntries(lowered),
    body: Buffer.from(body ?? []),
  };
}

function asReply({ status, headers, body }) {
  return { status, headers, body: [body] };
}

/** A store on a disk of its own, which starts as a copy of `other`. */
export function machine(world, other = undefined) {
  const device = other?.device.copy() ?? new SimDevice();
  return {
    device,
    store: Store.open(device, { create: true, clock: world.clock, compress: world.random.chance(0.3) }),
  };
}

/** The file is copied back over itself while a shared writer is idle, after another one's commits have been pushed. */
async function copyBackBesideWriter(world, { device: original }) {
  const device = new MemoryDevice(original.bytes());
  const [idle, busy] = [0, 1].map(() => Store.open(device, { shared: true, clock: world.clock }));
  const change = (store, times) => {
    for (let left = times; left > 0; left--)
      store.transaction(() => store.table('t').put(`${left}`, world.random.bytes(9000)));
  };
  for (const store of [idle, busy, idle]) change(store, 1);
  await world.sleep(100);
  const backup = Buffer.from(device.bytes());
  change(busy, 2);
  await world.push({ store: busy, device }, { force: true });
  busy.close();
  device.truncate(0);
  device.writeAt(backup, 0);
  try {
    change(idle, 4);
    await world.push({ store: idle, device });
    idle.close();
  } catch (error) {
    if (error.code !== 'ESTALE') throw error;
  }
}

/**
 * Two machines push their own changes, and two others prune. Throws if an invariant breaks; returns the trace. Without
 * `troubles`, the seed chooses some.
 */
export async function simulate(seed, folder, rounds = 10, troubles = undefined) {
  const world = new World(seed, folder);
  const { random } = world;
  // The ids of epochs reach the sizes of records, and so the number of requests.
  const { randomBytes } = crypto;
  crypto.randomBytes = (length) => random.bytes(length);
  try {
    const machines = [machine(world), machine(world)];
    const has = (trouble) => world.troubles.includes(trouble);
    const pusher = async (index) => {
      const copies = [];
      for (let round = 0; round < rounds; round++) {
        if (has('copied back') && random.chance(0.1)) await copyBackBesideWriter(world, machines[index]);
        if (has('copied back')) copies.push({ device: machines[index].device.copy() });
        if (has('copied back') && random.chance(0.25)) machines[index] = machine(world, random.pick(copies));
        for (let left = random.integer(0, 3); left > 0; left--) changeAtRandom(machines[index].store, random);
        const outcome = await world.push(machines[index], { force: random.chance(0.1) });
        if (outcome === 'ECONFLICT' && random.chance(0.7)) machines[index] = machine(world, machines[1 - index]);
        await world.sleep(random.pick([0, 100, 60_000, has('keep for') ? WINDOW_MS : 0]));
      }
    };
    const pruner = async () => {
      for (let round = 0; round < rounds / 2; round++) {
        await world.sleep(random.pick([0, 300, 100_000, has('keep for') ? WINDOW_MS : 0]));
        const keepForMs = has('keep for') ? WINDOW_MS : undefined;
        await world.prune({ keep: random.integer(1, 4), keepForMs, graceMs: random.pick([0, 0, 60_000]) });
      }
    };
    await world.run(world.push(machines[0]));
    world.troubles = troubles ?? TROUBLES.filter(() => random.chance(0.6));
    world.faultRate = random.pick([0.005, 0.03, 0.08]);
    await world.run(Promise.all([pusher(0), pusher(1), pruner(), pruner()]));
    await world.verify();
    await world.verifyCollected();
    return world.trace;
  } finally {
    crypto.randomBytes = randomBytes;
  }
}
