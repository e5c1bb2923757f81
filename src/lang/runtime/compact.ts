// Two kinds of long list are common, and costly as one pointer an entry: flags, and the lines of a text.
import { claim, findText, spend } from '../limits/index.js';
import { EMPTY, type Slot } from './slots.js';

/** The entries of a list in a form that the garbage collector need not look at. The list knows how many there are. */
export interface Compact {
  at(position: number): Slot;
  /** Replaces an entry or adds one at the end, unless this form cannot hold it. */
  tryPut(position: number, slot: Slot): boolean;
}

const UNPACKED: readonly Slot[] = [...Array.from({ length: 253 }, (_, integer) => integer), false, true, EMPTY];

/** The byte for a slot, or -1. */
function pack(slot: Slot): number {
  if (slot === true) return 254;
  if (slot === false) return 253;
  if (typeof slot === 'number') return slot >= 0 && slot < 253 ? slot : -1;
  return slot === EMPTY ? 255 : -1;
}

/** Flags, small counts and holes, as in a bitmap or a grid: one byte each. */
export class PackedBytes implements Compact {
  private constructor(private bytes: Uint8Array) {}

  /** The packed form of some entries, if they have one. */
  static of(entries: readonly Slot[]): PackedBytes | undefined {
    return entries.some((slot) => pack(slot) < 0) ? undefined : new PackedBytes(Uint8Array.from(entries, pack));
  }

  at(position: number): Slot {
    return UNPACKED[this.bytes[position]];
  }

  tryPut(position: number, slot: Slot): boolean {
    const byte = pack(slot);
    if (byte < 0) return false;
    if (position >= this.bytes.length) this.bytes = doubled(this.bytes, new Uint8Array(2 * position));
    this.bytes[position] = byte;
    return true;
  }
}

/** The pieces of a text between separators. Each becomes a string only when it is read. */
export class Pieces implements Compact {
  readonly count: number;
  /** Where each piece starts, and where one after the last would. */
  private readonly starts: Int32Array;

  /** The separator must not be empty. */
  constructor(
    private readonly text: string,
    private readonly separator: string,
  ) {
    let starts: Int32Array = new Int32Array(256);
    let count = 0;
    for (let end = 0; end >= 0; ) {
      spend();
      end = findText(text, separator, starts[count]);
      if (++count === starts.length) {
        claim(8 * count);
        starts = doubled(starts, new Int32Array(2 * count));
      }
      starts[count] = (end < 0 ? text.length : end) + separator.length;
    }
    this.count = count;
    this.starts = starts;
  }

  at(position: number): Slot {
    return this.text.slice(this.starts[position], this.starts[position + 1] - this.separator.length);
  }

  tryPut(): boolean {
    return false;
  }
}

function doubled<Storage extends Uint8Array | Int32Array>(old: Storage, larger: Storage): Storage {
  larger.set(old);
  return larger;
}
