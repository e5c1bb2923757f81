import type { Worker } from 'node:worker_threads';
import { builtin, SharedMemory } from '../../internal/runtime.js';
import { type Item, PIECE_SIZE, type Writer } from '../trees/index.js';

/** The store compresses by chunks of this size, and pieces must start on one. */
export const CHUNK_SIZE = 65536;
/** The store keeps values up to this size as they are. */
const MAX_PLAIN_SIZE = 1024;
const BATCH_SIZE = 2 * PIECE_SIZE;
const MAX_BATCH_ITEMS = 4096;

/**
 * Chunks for a worker, in shared memory. It puts each deflated chunk at the same place in `output`, and answers with
 * their lengths: 0 for one that did not shrink.
 */
export interface Job {
  input: Uint8Array;
  output: Uint8Array;
  starts: number[];
  lengths: number[];
}

/** Items that wait for their data to be deflated. */
class Batch {
  readonly #input = Buffer.from(new SharedMemory(BATCH_SIZE));
  readonly #output = Buffer.from(new SharedMemory(BATCH_SIZE));
  #items: Item[] = [];
  #used = 0;
  #starts: number[] = [];
  #lengths: number[] = [];

  get full(): boolean {
    return this.#used > BATCH_SIZE - PIECE_SIZE || this.#items.length === MAX_BATCH_ITEMS;
  }

  get job(): Job {
    return { input: this.#input, output: this.#output, starts: this.#starts, lengths: this.#lengths };
  }

  add(item: Item): void {
    this.#items.push(item);
    if (item.kind !== 'data') return;
    const start = this.#used;
    this.#used += item.bytes.copy(this.#input, start);
    item.bytes = this.#input.subarray(start, this.#used);
    // The store itself deflates what starts elsewhere, such as a region of a sparse file in a tar.
    if (item.bytes.length <= MAX_PLAIN_SIZE || item.position % CHUNK_SIZE !== 0) return;
    item.deflated = [];
    for (let at = start; at < this.#used; at += CHUNK_SIZE) {
      this.#starts.push(at);
      this.#lengths.push(Math.min(CHUNK_SIZE, this.#used - at));
    }
  }

  /** Hands the items on with the worker's answer, and leaves the batch empty. */
  drain(deflatedLengths: number[], writer: Writer): void {
    let chunk = 0;
    for (const item of this.#items) {
      for (let at = 0; item.kind === 'data' && item.deflated && at < item.bytes.length; at += CHUNK_SIZE) {
        const [start, length] = [this.#starts[chunk], deflatedLengths[chunk++]];
        item.deflated.push(length > 0 ? this.#output.subarray(start, start + length) : undefined);
      }
      writer.put(item);
    }
    [this.#items, this.#starts, this.#lengths, this.#used] = [[], [], [], 0];
  }
}

/** A worker, and the jobs that it has yet to answer. */
class Thread {
  readonly waiting: { resolve(lengths: number[]): void; reject(error: Error): void }[] = [];
  readonly #worker: Worker;
  #failure: Error | undefined;

  constructor() {
    const { Worker } = builtin('node:worker_threads');
    // The parent's flags are not meant for this thread, and forwarding its output would open process.stdout.
    const options = { execArgv: [], stdout: true, stderr: true };
    this.#worker = new Worker(new URL('./deflate-worker.js', import.meta.url), options);
    this.#worker.on('message', (lengths: number[]) => this.waiting.shift()?.resolve(lengths));
    this.#worker.on('error', (error: Error) => {
      this.#failure = error;
      for (const job of this.waiting.splice(0)) job.reject(error);
    });
  }

  run(job: Job): Promise<number[]> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#worker.postMessage(job);
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  stop(): Promise<unknown> {
    return this.#worker.terminate();
  }
}

/**
 * Gives `items` to `writer` with their data deflated, on a thread for each core. They keep their order, so the result
 * does not depend on timing or on the number of cores. `pause` is awaited after each batch.
 */
export async function putDeflated(
  items: Iterable<Item> | AsyncIterable<Item>,
  writer: Writer,
  pause: () => Promise<void>,
): Promise<void> {
  const cores = builtin('node:os').availableParallelism();
  const threads: Thread[] = [];
  const queue: { batch: Batch; answer: Promise<number[]> }[] = [];
  const send = (batch: Batch): void => {
    if (threads.length < cores && threads.every(({ waiting }) => waiting.length > 0)) threads.push(new Thread());
    const idlest = threads.reduce((best, each) => (each.waiting.length < best.waiting.length ? each : best));
    const answer = idlest.run(batch.job);
    // It is awaited in its turn, or never if the work ends early.
    answer.catch(() => {});
    queue.push({ batch, answer });
  };
  const drainOldest = async (): Promise<Batch> => {
    const [{ batch, answer }] = queue.splice(0, 1);
    batch.drain(await answer, writer);
    return batch;
  };
  try {
    let batch = new Batch();
    for await (const item of items) {
      batch.add(item);
      if (!batch.full) continue;
      send(batch);
      batch = queue.length > 2 * cores ? await drainOldest() : new Batch();
      await pause();
    }
    send(batch);
    while (queue.length > 0) await drainOldest();
  } finally {
    await Promise.all(threads.map((thread) => thread.stop()));
  }
}
