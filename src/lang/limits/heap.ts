// What the engine says of its memory. Loading node:v8 takes milliseconds, so short scripts never get here.
import { builtin } from '../../internal/runtime.js';

const MIB = 2 ** 20;

type Collector = (options?: { type: 'minor' }) => void;

let collector: Collector | undefined;
let room: Room | undefined;
const caches: (() => void)[] = [];

/** How much this process can hold, in bytes. */
export interface Room {
  /** Strings, arrays and objects. Past it, V8 ends the process. */
  readonly heap: number;
  /** Everything, buffers included. */
  readonly total: number;
}

/** The room of this thread. */
export function memoryRoom(): Room {
  if (room) return room;
  const limit = builtin('node:v8').getHeapStatistics().heap_size_limit;
  // The limit includes the young generation, in which nothing stays.
  const young = (Number.parseInt(process.versions.v8, 10) >= 13 ? 192 : 48) * MIB;
  const total = Math.min(builtin('node:os').totalmem(), process.constrainedMemory?.() || Infinity);
  room = { heap: Math.min(Math.max(limit - young, limit / 4), total), total };
  return room;
}

/** The bytes in use now, garbage included: in the heap, and with buffers too. */
export function memoryInUse(): Room {
  const { used_heap_size: heap, external_memory: external } = builtin('node:v8').getHeapStatistics();
  return { heap, total: heap + external };
}

/** V8 gives `gc` to contexts that are made while the flag is on. The program's own context does not get it. */
function findCollector(): Collector {
  const exposed = (): Collector | undefined => builtin('node:vm').runInNewContext('globalThis.gc');
  const given = exposed();
  if (given) return given;
  const { Bun } = globalThis as { Bun?: { gc(waits: boolean): void } };
  if (Bun) return () => Bun.gc(true);
  builtin('node:v8').setFlagsFromString('--expose-gc');
  const found = exposed();
  builtin('node:v8').setFlagsFromString('--no-expose-gc');
  return found ?? (() => {});
}

/** Has `clear` called before each full collection, so that a cache is not taken for what a script holds. */
export function clearWhenCollecting(clear: () => void): void {
  caches.push(clear);
}

/** Frees recent garbage, which is quick, or all of it. */
export function collectGarbage(extent: 'recent' | 'all'): void {
  collector ??= findCollector();
  if (extent === 'all') {
    for (const clear of caches) clear();
    collector();
  }
  // Dead buffers leave the count only at the next collection.
  collector({ type: 'minor' });
}
