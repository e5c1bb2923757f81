import { HostFinalizationRegistry } from '../../internal/runtime.js';
import type { TableSource } from './table-source.js';

/** The state that an iterator of a shared handle goes through, wherever the handle moves meanwhile. */
export class KeptState {
  view: TableSource;
  #release: (() => void) | undefined;

  /** While the handle has the write lock it is the present, and afterwards the last commit that it made with that. */
  constructor(present: TableSource) {
    const pin = (): void => {
      const pinned = present.pinLastCommit();
      this.view = pinned;
      this.#release = () => pinned.close();
    };
    const { lock } = present.pipeline;
    this.view = present;
    if (lock.stance === 'writing' && present.tree === present.pipeline.state.tree)
      this.#release = lock.beforeRelease(pin);
    else pin();
  }

  /** Safe to repeat. */
  release(): void {
    this.#release?.();
    this.#release = undefined;
  }
}

let abandoned: FinalizationRegistry<KeptState> | undefined;

/** `items`, which releases `kept` when it ends, is returned from, or is collected. */
export function releasingAtEnd<Item>(items: Iterable<Item>, kept: KeptState): Generator<Item, void> {
  const iterator = guard(items, kept);
  // Until a generator has started, `return` skips its `finally`.
  iterator.next();
  abandoned ??= new HostFinalizationRegistry((left) => left.release());
  abandoned.register(iterator, kept);
  return iterator;
}

function* guard<Item>(items: Iterable<Item>, kept: KeptState): Generator<Item, void> {
  try {
    yield undefined as Item;
    yield* items;
  } finally {
    kept.release();
  }
}
