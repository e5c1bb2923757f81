import { HostFinalizationRegistry } from '../../internal/runtime.js';
import type { VisibleState } from './visible-state.js';

/** The state that an iterator of a shared handle goes through, wherever the handle moves meanwhile. */
export class KeptState {
  view: VisibleState;
  #release: (() => void) | undefined;

  /** During the handle's turn to write it is the present, and from the end of that turn the commit which that left. */
  constructor(present: VisibleState) {
    const freeze = (): void => {
      const frozen = present.frozen();
      this.view = frozen;
      this.#release = () => frozen.close();
    };
    this.view = present;
    if (present.control.turns.stance === 'writing' && !present.lent)
      this.#release = present.control.turns.beforeTurnEnds(freeze);
    else freeze();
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
