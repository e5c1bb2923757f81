import { once } from 'node:events';
import fs from 'node:fs';
import { Worker } from 'node:worker_threads';
import { Random, SimDevice, VirtualClock } from 'whio/sim';
import { Store } from 'whio/store';
import { failureOf } from '../support/codes.js';
import { audit, inStore, startLedger } from './ledger.mjs';
import { Mailbox } from './mailbox.mjs';

const ROLES = ['writer', 'writer', 'follower', 'reader', 'writer'];
const CALL_MS = 0.02;
const RESTART_MS = 50;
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
  // One writer fails, the second dies while it mends that, and the third builds on what they have left.
  const run = new Run(failsSyncs ? processes : processes.slice(0, -1), seed, { path, way, flaw, failsSyncs });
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
  /** A flush has failed, and no transfer has been acknowledged since. */
  isInDoubt = false;
  diedInDoubt = false;
  wroteHeaderLast = false;
  /** The writers that have committed since they started. Such a one trusts more of what it finds. */
  veterans = new Set();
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
    const mends = this.isInDoubt && next.request.kind === 'sync';
    const cuts = mends && this.disk.dirty ? (this.wroteHeaderLast ? 1 : 8) : Number(changes && random.chance(1 / 25));
    for (let left = cuts; left > 0; left--) this.#checkRecovery(this.disk.copy().powerCut());
    if (changes && random.chance(1 / 400)) return this.cutPower();
    const diesMending = mends && this.wroteHeaderLast && !this.diedInDoubt;
    if (random.chance(diesMending ? 7 / 8 : changes ? 1 / 80 : 1 / 2000)) return this.kill(next);
    this.#answer(next, { result: this.#serve(next) });
    counts.largestSize = Math.max(counts.largestSize, this.disk.size);
  }

  kill(process) {
    if (process.request.kind === 'start') return;
    this.counts.kills++;
    this.diedSinceSync ||= process.role === 'writer';
    this.diedInDoubt ||= this.isInDoubt && process.role === 'writer';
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
    // A writer that starts again would mend everything, so those that have been running get there first.
    const restartMs = this.isInDoubt && request.kind === 'start' ? RESTART_MS : 0;
    process.request = request;
    process.wakeAtMs = this.nowMs + (request.ms ?? restartMs) + (stalls ? this.random.next() ** 2 * longestMs : 0);
  }

  #serve(process) {
    const [{ disk }, { role, request, mailbox }] = [this, process];
    const bytes = mailbox.bytes.subarray(0, request.length);
    switch (request.kind) {
      case 'start':
        this.veterans.delete(process);
        return { ...this.settings, role, seed: this.random.integer(0, 2 ** 30) };
      case 'read':
        return disk.readAt(bytes, request.position);
      case 'write':
        this.wroteHeaderLast = request.position < 8192;
        return disk.writeAt(Buffer.from(bytes), request.position);
      case 'truncate':
        return disk.truncate(request.size);
      case 'sync':
        return this.#sync();
      case 'acknowledge':
        this.veterans.add(process);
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
    const mattersMost = this.wroteHeaderLast && !this.isInDoubt && this.veterans.size === 3;
    if (this.settings.failsSyncs && this.random.chance(mattersMost ? 3 / 4 : 1 / 80)) {
      this.disk.failCall(1, 'sync');
      this.isInDoubt = true;
      this.counts.failedSyncs++;
    }
    this.wroteHeaderLast = false;
    if (failureOf(() => this.disk.sync()) === 'EIO') return 'failed';
    this.diedSinceSync = false;
    return undefined;
  }

  #acknowledge(serial) {
    if (this.serials.has(serial)) throw new Error(`transfer ${serial} was acknowledged twice, so one of them is lost`);
    this.serials.add(serial);
    this.isInDoubt = this.diedInDoubt = false;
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
