import { slotToDisplace } from '../../internal/admission.js';
import type { CacheRoom } from './cache-room.js';
import { Inode, RECORD_BYTES } from './inode.js';

const CACHE_SHARE = 1 / 16;
const SLOTS_PER_CHUNK = 128;
/** A slot starts with the record. */
const At = { used: RECORD_BYTES, ino: 64, epoch: 72, end: 80 } as const;
const CHUNK_BYTES = SLOTS_PER_CHUNK * At.end;

/** The records of inodes, outside the garbage collector's sight. Numbers are dense, so each needs only one place. */
export class KnownRecords {
  readonly #chunks: (DataView | undefined)[] = [];
  readonly #slots: number;
  #epoch = 1;
  #newcomers = 0;

  constructor(private readonly room: CacheRoom) {
    this.#slots = Math.max(1, Math.floor((room.size * CACHE_SHARE) / CHUNK_BYTES)) * SLOTS_PER_CHUNK;
  }

  get(ino: number): Inode | undefined {
    const chunk = this.#chunks[this.#chunkNumber(ino)];
    const at = startOf(ino);
    if (!chunk || !this.#holds(chunk, at, ino)) return undefined;
    chunk.setUint8(at + At.used, 1);
    return Inode.decode(ino, chunk, RECORD_BYTES, at);
  }

  /** Offers a record that `get` has missed. */
  offer(ino: number, record: DataView): void {
    const chunk = this.#chunks[this.#chunkNumber(ino)] ?? this.#addChunk(this.#chunkNumber(ino));
    const at = startOf(ino);
    const isInUse = chunk.getUint8(at + At.used) === 1 && chunk.getFloat64(at + At.epoch, true) === this.#epoch;
    if (isInUse && slotToDisplace(++this.#newcomers, 1) < 0) return;
    for (let done = 0; done < RECORD_BYTES; done += 2) chunk.setUint16(at + done, record.getUint16(done, true), true);
    chunk.setUint8(at + At.used, 0);
    chunk.setFloat64(at + At.ino, ino, true);
    chunk.setFloat64(at + At.epoch, this.#epoch, true);
  }

  /** Call when a record changes. */
  forget(ino: number): void {
    const chunk = this.#chunks[this.#chunkNumber(ino)];
    if (chunk && this.#holds(chunk, startOf(ino), ino)) chunk.setFloat64(startOf(ino) + At.epoch, 0, true);
  }

  /** It takes constant time. */
  clear(): void {
    this.#epoch++;
  }

  #chunkNumber(ino: number): number {
    return Math.floor((ino % this.#slots) / SLOTS_PER_CHUNK);
  }

  #holds(chunk: DataView, at: number, ino: number): boolean {
    return chunk.getFloat64(at + At.ino, true) === ino && chunk.getFloat64(at + At.epoch, true) === this.#epoch;
  }

  #addChunk(number: number): DataView {
    const chunk = new DataView(new ArrayBuffer(CHUNK_BYTES));
    while (this.#chunks.length < number) this.#chunks.push(undefined);
    this.#chunks[number] = chunk;
    this.room.take(CHUNK_BYTES);
    return chunk;
  }
}

function startOf(ino: number): number {
  return (ino % SLOTS_PER_CHUNK) * At.end;
}
