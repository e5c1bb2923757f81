import { once } from 'node:events';
import fs from 'node:fs';
import { Worker } from 'node:worker_threads';
import { Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { audit, inStore, startLedger } from './ledger.mjs';
import { Mailbox } from './mailbox.mjs';

const ROLES = ['writer', 'writer', 'follower', 'reader'];
const CALL_MS = 0.02;
const HANG_MS = 60_000;

/** Starts the threads that `simulate` takes. Terminate each one's `worker` afterwards. */
export function startProcesses() {
  return Promise.all(
    ROLES.map(async (role) => {
      const mailbox = new Mailbox();
      const worker = new Worker(new URL('./sim-process.mjs', import.meta.url), {
        workerData: { memory: mailbox.memory },
      });
      await once(worker, 'message');
      return { role, mailbox, worker, request: mailbox.receive('scheduler', HANG_MS), wakeAtMs: 0 };
    }),
  );
}

/**
 * Runs writers and readers on one container until `transfers` have been acknowledged. One process runs at a time, and the
 * seed decides at each of its lock and device calls who goes on, who stalls or dies, and when the power is cut.
 * `path` is for the file that they lock. `flaw` breaks the protocol on purpose.
 * With `failsSyncs`, flushes fail and drop writes that reads go on showing. Throws at the first broken promise.
 */
export function simulate(processes, { seed, transfers, path, way, flaw = undefined, failsSyncs = false }) {
  const run = new Run(processes, seed, { path, way, flaw, failsSyncs });
  fs.writeFileSync(path, '');
  try {
    while (run.acknowledged < transfers) run.step();
    run.cutPower();
    return run.counts;
  } catch (cause) {
    throw new Error(`with seed ${seed}, at call ${run.counts.calls}: ${cause.message}`, { cause });
  } finally {
    for (const each of processes) run.kill(each);
  }
}

class Run {
  nowMs = 0;
  acknowledged = 0;
  /** The last transfer that a reader has seen. It is durable, unless its writer died or failed in the flush. */
  seen = 0;
  diedSinceSync = false;
  changesInDoubt = 0;
  serials = new Set();
  counts = { calls: 0, reads: 0, kills: 0, cuts: 0, failedSyncs: 0, largestSize: 0, trace: 0 };

  constructor(processes, seed, settings) {
    // Two headers cannot survive a failed flush and a kill that spoil one, and then a tear in the other.
    const disk = new SimDevice({ seed, ...(settings.failsSyncs ? { sectorSize: 4096 } : { garble: true }) });
    Object.assign(this, { processes, settings, random: new Random(seed), disk });
    using store = Store.open(this.disk, { create: true, clock: new VirtualClock() });
    startLedger(inStore(store));
    for (const each of processes) each.wakeAtMs = 0;
  }

  step() {
    const { random, processes, counts } = this;
    this.nowMs = Math.max(this.nowMs + CALL_MS, Math.min(...processes.map(({ wakeAtMs }) => wakeAtMs)));
    const next = random.pick(processes.filter(({ wakeAtMs }) => wakeAtMs <= this.nowMs));
    const changes = ['write', 'sync', 'truncate'].includes(next.request.kind);
    counts.calls++;
    counts.trace = (Math.imul(counts.trace, 31) + processes.indexOf(next) + next.request.kind.length) | 0;
    // What a failed flush has dropped stays in doubt for a while, and kills then leave it to a third writer.
    const isInDoubt = this.changesInDoubt > 0 && changes && this.changesInDoubt--;
    if (changes && random.chance(isInDoubt ? 1 : 1 / 25)) this.#checkRecovery(this.disk.copy().powerCut());
    if (changes && random.chance(1 / 400)) return this.cutPower();
    if (random.chance(isInDoubt ? 1 / 8 : changes ? 1 / 80 : 1 / 2000)) return this.kill(next);
    this.#answer(next, { result: this.#serve(next) });
    counts.largestSize = Math.max(counts.largestSize, this.disk.size);
  }

  kill(process) {
    if (process.request.kind === 'start') return;
    this.counts.kills++;
    this.diedSinceSync ||= process.role === 'writer';
    this.#answer(process, { dead: true });
  }

  cutPower() {
    const { diedSinceSync } = this;
    for (const each of this.processes) this.kill(each);
    this.diedSinceSync = diedSinceSync;
    this.disk = this.disk.powerCut();
    this.seen = this.acknowledged = this.#checkRecovery(this.disk.copy());
  }

  #answer(process, answer) {
    const { nowMs, acknowledged, disk } = this;
    process.mailbox.send('process', { nowMs, acknowledged, size: disk.size, ...answer });
    const request = process.mailbox.receive('scheduler', HANG_MS);
    // Races lie before a pin, and in and around the writing of the headers.
    const isDelicate =
      request.kind === 'pin' || request.kind === 'sync' || (request.kind === 'write' && request.position < 8192);
    const stalls = this.random.chance(isDelicate ? 1 / 6 : 1 / 200);
    const longestMs = request.kind === 'pin' ? 100 : 20;
    process.request = request;
    process.wakeAtMs = this.nowMs + (request.ms ?? 0) + (stalls ? this.random.next() ** 2 * longestMs : 0);
  }

  #serve({ role, request, mailbox }) {
    const { disk } = this;
    const bytes = mailbox.bytes.subarray(0, request.length);
    switch (request.kind) {
      case 'start':
        return { ...this.settings, role, seed: this.random.integer(0, 2 ** 30) };
      case 'read':
        return disk.readAt(bytes, request.position);
      case 'write':
        return disk.writeAt(Buffer.from(bytes), request.position);
      case 'truncate':
        return disk.truncate(request.size);
      case 'sync':
        return this.#sync();
      case 'acknowledge':
        return this.#acknowledge(request.serial);
      case 'seen':
        this.counts.reads++;
        this.seen = Math.max(this.seen, request.serial);
        return undefined;
      case 'fail':
        throw new Error(`the ${role} met ${request.problem}`);
      default:
        return undefined;
    }
  }

  #sync() {
    if (this.settings.failsSyncs && this.random.chance(1 / 8)) {
      this.disk.failCall(1, 'sync');
      this.changesInDoubt = 25;
      this.counts.failedSyncs++;
    }
    if (failureOf(() => this.disk.sync()) === 'EIO') return 'failed';
    this.diedSinceSync = false;
    return undefined;
  }

  #acknowledge(serial) {
    if (this.serials.has(serial)) throw new Error(`transfer ${serial} was acknowledged twice, so one of them is lost`);
    this.serials.add(serial);
    this.acknowledged = Math.max(this.acknowledged, serial);
  }

  #checkRecovery(disk) {
    using store = Store.open(disk, { readOnly: true });
    const [serial, { problems }] = [audit(inStore(store)), store.check()];
    const due = Math.max(this.acknowledged, this.diedSinceSync || this.counts.failedSyncs > 0 ? 0 : this.seen);
    if (problems.length > 0) throw new Error(`after a power cut: ${problems[0]}`);
    if (serial < due) throw new Error(`a power cut lost transfer ${due}`);
    this.counts.cuts++;
    return serial;
  }
}
