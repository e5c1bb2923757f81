import { checkTime } from './arguments.js';

interface Entry<Event> {
  timeMs: number;
  order: number;
  event: Event;
}

function precedes(a: Entry<unknown>, b: Entry<unknown>): boolean {
  return a.timeMs < b.timeMs || (a.timeMs === b.timeMs && a.order < b.order);
}

/**
 * Events in order of time; those with equal times come out in the order they went in.
 *
 * @example
 * ```ts
 * const queue = new EventQueue<string>();
 * queue.push(20, 'later');
 * queue.push(10, 'sooner');
 * queue.pop(); // { timeMs: 10, event: 'sooner' }
 * ```
 */
export class EventQueue<Event> {
  /** A binary heap: each entry precedes those at twice its index plus one and plus two. */
  readonly #heap: Entry<Event>[] = [];
  #pushed = 0;

  /** The number of waiting events. */
  get size(): number {
    return this.#heap.length;
  }

  /** Adds `event`, due at `timeMs`. */
  push(timeMs: number, event: Event): void {
    checkTime(timeMs, 'timeMs');
    const heap = this.#heap;
    const entry = { timeMs, order: this.#pushed++, event };
    let at = heap.length;
    for (; at > 0 && precedes(entry, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = entry;
  }

  /** The earliest event, left in the queue; undefined if there is none. */
  peek(): TimedEvent<Event> | undefined {
    const first = this.#heap.at(0);
    return first && { timeMs: first.timeMs, event: first.event };
  }

  /** Removes and returns the earliest event; undefined if there is none. */
  pop(): TimedEvent<Event> | undefined {
    const heap = this.#heap;
    const first = this.peek();
    const last = heap.pop();
    if (!last || heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (precedes(last, heap[child])) break;
      heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
  }
}

/** An entry of an {@link EventQueue}. */
export interface TimedEvent<Event> {
  /** When it is due. */
  timeMs: number;
  /** What was pushed. */
  event: Event;
}
