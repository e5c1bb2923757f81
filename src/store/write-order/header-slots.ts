import {
  BLOCK,
  type ChosenHeader,
  encodeHeader,
  type Header,
  otherSlot,
  Role,
  roleOf,
  SECTOR,
  type Slot,
  withRole,
} from '../format/index.js';
import type { FlushSteps } from './flush.js';

/** What the slots need of their device. `OrderedDevice` describes each. */
export interface SlotWriter {
  flush(): FlushSteps;
  writeSlot(slot: Slot, block: Uint8Array): void;
  withdrawSlot(slot: Slot, replacement: Uint8Array): void;
  checkNoOtherWriter(): void;
  announceCommits(): void;
}

/**
 * The two headers of a container, and the order in which they are written. One slot, the safe one, always holds the last
 * durable commit, and is never written. docs/internals/design.md goes through each order and its failures.
 */
export class HeaderSlots {
  /** The commit in the safe slot. A device with no container yet has none. */
  header: Header | undefined;
  /** `ChosenHeader` describes these three. They are kept true as the slots are written. */
  standing: ChosenHeader['standing'] = 'twinned';
  before: Header | undefined;
  unconfirmedSlot: Slot | undefined;
  /** This handle has written a header that no flush has covered. */
  isUnflushed = false;

  #safe: Slot = 0;
  /** The other slot was written by this handle. If another wrote it, a flush that failed there may have dropped it. */
  #isTwinOurs = true;
  /** The other slot has the unconfirmed header of a commit that did not reach the disk whole. */
  #hasTornCommit = false;
  readonly #block = Buffer.allocUnsafe(BLOCK);

  constructor(private readonly writer: SlotWriter) {}

  /** Whether `settle` has work to do: a slot is not flushed, or has an unconfirmed header, which earlier releases refuse. */
  get isUnsettled(): boolean {
    return this.isUnflushed || this.unconfirmedSlot !== undefined || this.#hasTornCommit;
  }

  /** Goes on from what another handle left. */
  inherit({ header, slot, standing, before, unconfirmedSlot, heads }: ChosenHeader): void {
    const other = heads[otherSlot(slot)];
    this.#hasTornCommit = other !== undefined && roleOf(other) === Role.unconfirmed;
    this.header = header;
    this.#safe = slot;
    this.standing = standing;
    this.before = before;
    this.unconfirmedSlot = unconfirmedSlot;
    this.#isTwinOurs = false;
  }

  /** Writes the first header. It fits in one sector, so writing it is all or nothing. */
  *create(header: Header): FlushSteps {
    this.#write(0, encodeHeader(header, Role.original, this.#block).subarray(0, SECTOR));
    yield* this.#flush();
    this.#writeTwin(0, header, Role.original);
  }

  /**
   * Comes before any block is overwritten. A single header may be only in the page cache, and the other slot may lead to
   * blocks that it calls free. So a copy of it must be on the disk in place of the other.
   */
  *adopt(): FlushSteps {
    const slot = otherSlot(this.#safe);
    yield* this.#flush();
    this.#write(slot, encodeHeader(this.header as Header, Role.adopted, this.#block));
    yield* this.#flush();
    this.standing = 'twinned';
    this.#safe = slot;
    this.#isTwinOurs = false;
  }

  /** Makes a commit durable whose blocks have been written, with one flush or with two. */
  *commit(header: Header, inOneFlush: boolean): FlushSteps {
    const { writer } = this;
    // A commit that repeats an unconfirmed one shows readers nothing new, and must not send them back to the one before.
    const repeats = this.standing === 'unconfirmed';
    const isUnconfirmed = inOneFlush && !repeats;
    if (!isUnconfirmed) {
      // With both slots durable, the header goes to A, where earlier releases look for it.
      if (this.#safe === 0 && !repeats) yield* this.#flushTwin();
      else yield* this.#flush();
      writer.checkNoOtherWriter();
    }
    const slot = otherSlot(this.#safe);
    if (!repeats) writer.announceCommits();
    yield* this.#store(slot, header, isUnconfirmed ? Role.unconfirmed : Role.original);
    writer.checkNoOtherWriter();
    this.#writeTwin(slot, header, slot === 0 && !isUnconfirmed ? Role.original : Role.twin);
    this.unconfirmedSlot = isUnconfirmed ? slot : undefined;
  }

  /** Makes both slots durable and takes the flag off, so that neither rot nor an earlier release can undo the commit. */
  *settle(): FlushSteps {
    if (this.unconfirmedSlot === this.#safe) yield* this.#flushTwin();
    if (this.unconfirmedSlot !== undefined)
      yield* this.#store(this.unconfirmedSlot, this.header as Header, Role.settled);
    else if (this.isUnflushed) yield* this.#flush();
  }

  /** Makes the other slot the safe one. */
  *#flushTwin(): FlushSteps {
    const slot = otherSlot(this.#safe);
    if (!this.#isTwinOurs && this.header) yield* this.#store(slot, this.header, Role.twin);
    else yield* this.#flush();
    this.#safe = slot;
    this.#isTwinOurs = false;
  }

  /** `#block` holds the header, which is durable in the slot `safe`. */
  #writeTwin(safe: Slot, header: Header, role: Role): void {
    this.header = header;
    this.#safe = safe;
    this.standing = 'twinned';
    this.#write(otherSlot(safe), withRole(this.#block, role));
    this.#isTwinOurs = true;
  }

  /** Writes a header and flushes it. Linux goes on showing what it could not store, and nobody must build on that. */
  *#store(slot: Slot, header: Header, role: Role): FlushSteps {
    this.#write(slot, encodeHeader(header, role, this.#block));
    try {
      yield* this.#flush();
    } catch (error) {
      // An unconfirmed commit still needs the one before. Beside an empty slot it would pass for durable.
      const fallback = this.standing === 'unconfirmed' ? this.before : undefined;
      this.writer.withdrawSlot(slot, fallback ? encodeHeader(fallback) : new Uint8Array(SECTOR));
      throw error;
    }
  }

  #write(slot: Slot, block: Uint8Array): void {
    this.writer.writeSlot(slot, block);
    this.isUnflushed = true;
    this.#hasTornCommit = false;
    if (slot === this.unconfirmedSlot) this.unconfirmedSlot = undefined;
  }

  *#flush(): FlushSteps {
    yield* this.writer.flush();
    this.isUnflushed = false;
  }
}
