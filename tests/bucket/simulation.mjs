// Pushers and pruners in virtual time, on a network that loses, repeats and delays. A seed decides everything.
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
  /** May return a promise that a process waits for before it sends the request, as if it were suspended. */
  hold = () => undefined;
  /** What each commit that was offered holds, by its header's number and epoch. */
  #offered = new Map();
  /** What each version that has been seen holds. */
  #seen = new Map();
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
    const [copy, contents] = [new MemoryDevice(device.bytes()), contentsOf(store)];
    this.#offered.set(commitOf(device.bytes()), contents);
    const version = await this.#process((network) => push(copy, URL, { ...options, ...network }), fate);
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

  /** Once all is quiet, a prune leaves no pack that is of no use. */
  async verifyCollected() {
    this.faultRate = 0;
    this.clock.advance(2 * HOUR_MS);
    assert.equal(typeof (await this.run(this.prune({ keep: 1 }))), 'object');
    const read = await this.verify();
    const text = gunzipSync(this.s3.objects.get('app/HEAD').bytes).toString('latin1');
    const { log, base } = JSON.parse(text.slice(0, text.indexOf('\n')));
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

  #options(surroundings) {
    const credentials = { accessKeyId: 'id', secretAccessKey: 'key' };
    return { endpoint: 'http://127.0.0.1:1', credentials, simulated: { sizes: SIZES, ...surroundings } };
  }

  /** Resolves to the call's result, to the code of an excusable failure, or to 'killed'. */
  #process(call, fate = () => (this.random.chance(this.faultRate / 4) ? this.random.pick(['before', 'after']) : '')) {
    return new Promise((resolve, reject) => {
      let count = 0;
      let death = '';
      const exchange = async (request, readReply) => {
        await this.hold(asArrived(request));
        if (death) return never();
        death = fate(++count);
        if (death) resolve('killed');
        const reply = await (death === 'before' ? never() : this.#carry(asArrived(request)));
        if (death) return never();
        if (!reply) throw timeout();
        return readReply(asReply(reply));
      };
      // The client's own pauses are spread by chance.
      const wait = () => this.sleep(this.random.integer(50, 3000));
      const newId = () => this.random.bytes(8).toString('hex');
      const network = this.#options({ exchange, newId, wait, nowMs: () => this.clock.now() });
      call(network).then(resolve, (error) => (EXCUSES.includes(error.code) ? resolve(error.code) : reject(error)));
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
    const reply = this.s3.handle(request);
    this.trace.push(`${this.clock.now()} ${request.method} ${request.url} ${reply.status}`);
    return reply;
  }
}

const firstIn = (head) => (head ? Number(/"first":(\d+)/.exec(gunzipSync(head).toString('latin1', 0, 100))[1]) : 1);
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

/** Two machines push their own changes, and two others prune. Throws if an invariant breaks; returns the trace. */
export async function simulate(seed, folder, rounds = 10) {
  const world = new World(seed, folder);
  const { random } = world;
  // The ids of epochs reach the sizes of records, and so the number of requests.
  const { randomBytes } = crypto;
  crypto.randomBytes = (length) => random.bytes(length);
  try {
    const machines = [machine(world), machine(world)];
    const pusher = async (index) => {
      for (let round = 0; round < rounds; round++) {
        for (let left = random.integer(0, 3); left > 0; left--) changeAtRandom(machines[index].store, random);
        const outcome = await world.push(machines[index], { force: random.chance(0.1) });
        if (outcome === 'ECONFLICT' && random.chance(0.7)) machines[index] = machine(world, machines[1 - index]);
        await world.sleep(random.pick([0, 100, 60_000]));
      }
    };
    const pruner = async () => {
      for (let round = 0; round < rounds / 2; round++) {
        await world.sleep(random.pick([0, 300, 100_000]));
        await world.prune({ keep: random.integer(1, 4), graceMs: random.pick([0, 0, 60_000]) });
      }
    };
    await world.run(world.push(machines[0]));
    world.faultRate = random.pick([0.005, 0.03, 0.08]);
    await world.run(Promise.all([pusher(0), pusher(1), pruner(), pruner()]));
    await world.verify();
    await world.verifyCollected();
    return world.trace;
  } finally {
    crypto.randomBytes = randomBytes;
  }
}
