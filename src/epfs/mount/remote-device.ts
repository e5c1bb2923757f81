import type { MessagePort, Worker } from 'node:worker_threads';
import { Device } from '../../dev/index.js';
import { WhioError } from '../../errors.js';
import { atomics, builtin, SharedMemory } from '../../internal/runtime.js';
import type { SourceOptions } from '../trees/index.js';
import { ownProgram } from './mount-point.js';
import { describeFailure, type Failure, type Fetch, type Fetched, reviveFailure } from './orders.js';

/** The thread itself waits this long for a fetch. What the other one has read ahead comes sooner, and needs no second run. */
const BRIEF_WAIT_MS = 5;

/** One call of `complete`. */
interface Work {
  fetched: Map<string, Fetched>;
  isWanted(): boolean;
  /** Settles when what its last run lacked has come. */
  lacking?: Promise<void>;
}

interface Job {
  call: Fetch;
  work: Work;
  done(): void;
}

/**
 * A container at a URL that never holds up the thread, so that a mount still answers all that needs no network. A read
 * that it lacks the bytes for throws. `complete` then has another thread fetch them, and runs the reader again.
 */
export class RemoteDevice extends Device {
  readonly #worker: Worker;
  readonly #port: MessagePort;
  /** Counts the answers of the fetching thread. */
  readonly #pulse = new Int32Array(new SharedMemory(4));
  /** The first is under way. */
  readonly #jobs: Job[] = [];
  #running: Work | undefined;
  #size: number | undefined;
  /** Set once the thread has ended. */
  #failure: Failure | undefined;

  constructor(url: string, headers: SourceOptions['headers']) {
    super();
    const { MessageChannel, Worker } = builtin('node:worker_threads');
    const { port1, port2: port } = new MessageChannel();
    const workerData = { url, headers, port, pulse: this.#pulse };
    this.#worker = new Worker(ownProgram('fetcher.js'), {
      workerData,
      transferList: [port],
      stdout: true,
      stderr: true,
    });
    this.#port = port1.on('message', (fetched: Fetched) => this.#finish(fetched));
    this.#worker.on('error', (error) => this.#end(error));
  }

  get size(): number {
    this.#size ??= this.#recall(['size']).size as number;
    return this.#size;
  }

  get writable(): boolean {
    return false;
  }

  readAt(target: Uint8Array, position: number): number {
    const bytes = this.#recall(['read', position, target.length]).bytes as Uint8Array;
    target.set(bytes);
    return bytes.length;
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  /** As that of `HttpDevice`. */
  revalidate(): void {
    this.#recall(['revalidate']);
  }

  /** Calls `run` at once, and again until it lacks nothing. It must change nothing before its last read. */
  async complete<Result>(run: () => Result, isWanted: () => boolean = () => true): Promise<Result> {
    const fetched = new Map<string, Fetched>();
    for (;;) {
      const work: Work = { fetched, isWanted };
      this.#running = work;
      try {
        return run();
      } catch (error) {
        if (!work.lacking) throw error;
      } finally {
        this.#running = undefined;
      }
      await work.lacking;
    }
  }

  /** Ends the fetching thread. Whatever needs it fails with `EINTR`, and the rest still works. */
  disconnect(): void {
    this.#end(new WhioError('EINTR', 'the mount is ending'));
    this.#port.close();
    void this.#worker.terminate();
  }

  #recall(call: Fetch): Fetched {
    const work = this.#running;
    if (work && !work.lacking && !work.fetched.has(String(call))) this.#fetch(call, work);
    const fetched = work?.fetched.get(String(call));
    if (!fetched) throw new WhioError('EAGAIN', 'the bytes have yet to be fetched');
    if (fetched.failure) throw reviveFailure(fetched.failure);
    return fetched;
  }

  #fetch(call: Fetch, work: Work): void {
    const arrival = new Promise<void>((done) => this.#jobs.push({ call, work, done }));
    if (this.#failure) {
      this.#finish({ failure: this.#failure });
    } else if (this.#jobs.length === 1) {
      const answers = atomics.load(this.#pulse, 0);
      this.#port.postMessage(call);
      atomics.wait(this.#pulse, 0, answers, BRIEF_WAIT_MS);
      const received = builtin('node:worker_threads').receiveMessageOnPort(this.#port);
      if (received) this.#finish(received.message);
    }
    if (!work.fetched.has(String(call))) work.lacking = arrival;
  }

  #finish(fetched: Fetched): void {
    const jobs = this.#jobs;
    // The jobs behind one that the network failed would each wait as long again.
    const failsAll = fetched.failure !== undefined && fetched.failure.code !== 'ECORRUPT';
    for (const { call, work, done } of jobs.splice(0, failsAll ? jobs.length : 1)) {
      work.fetched.set(String(call), fetched);
      done();
    }
    while (jobs.length > 0 && !jobs[0].work.isWanted()) jobs.shift()?.done();
    if (jobs.length > 0) this.#port.postMessage(jobs[0].call);
  }

  #end(error: unknown): void {
    this.#failure ??= describeFailure(error);
    this.#finish({ failure: this.#failure });
  }
}
