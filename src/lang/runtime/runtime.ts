import { fail } from '../errors/index.js';
import {
  ALWAYS_FITS,
  Budget,
  type BudgetOptions,
  claim,
  greatestSizes,
  type Sizes,
  spendOnText,
} from '../limits/index.js';
import { Source } from '../syntax/index.js';
import { Dispatcher } from './calls.js';
import { halt } from './exceptions.js';
import { footprint } from './footprint.js';
import { Frame, Scope } from './frames.js';
import { Arr, Tuple } from './lists.js';
import { Output } from './output.js';
import type { Slot } from './slots.js';
import { Table } from './table.js';
import { Buf, type Func, Obj } from './values.js';

/** What the host sets for a runtime. */
export interface RuntimeOptions extends BudgetOptions {
  output?: ((chunk: string | Buffer) => void) | undefined;
  maxSteps?: number | undefined;
  maxDepth?: number | undefined;
  maxValueSize?: number | undefined;
  /** Called every few thousand steps, and while sleeping. Returns true to interrupt the script. */
  poll?: (() => boolean) | undefined;
}

const DEFAULT_MAX_DEPTH = 10_000;
const STEPS_BETWEEN_POLLS = 4096;
/** Under a budget. What is slow within one step reports itself, through `spend` or as a call of the library. */
const STEPS_BETWEEN_CHECKS = 16;
/** Shorter strings need no check but that of `maxValueSize`. */
const SHORT_TEXT = 1 << 16;
/** Passed as arguments, these take 48 KiB of stack. V8 wants 40 KiB to compile a function. */
const HEADROOM: unknown[] = new Array(6144).fill(0);

function createPrototypes() {
  const object = new Obj(undefined);
  const number = new Obj(undefined);
  return {
    Object: object,
    Function: new Obj(object),
    Exception: new Obj(object),
    String: new Obj(undefined),
    Array: new Obj(object),
    Buffer: new Obj(object),
    Number: number,
    Integer: new Obj(number),
    Double: new Obj(number),
    Tuple: new Obj(undefined),
  };
}

/** The state of one interpreter. Nothing that a script can change is shared with another. */
export class Runtime {
  readonly prototypes = createPrototypes();
  readonly whcl = new Obj(undefined);
  readonly dispatcher: Func = new Dispatcher(this);
  readonly globals = new Table();
  /** The bottom of the stack. Its one scope is always a table, over `globals`. */
  readonly globalFrame: Frame;
  /** The running frame. An error leaves it where the error arose; whoever catches the error sets it again. */
  frame: Frame;
  readonly output: Output;
  /** The objects whose constructors are running. */
  readonly newing: Obj[] = [];
  readonly maxDepth: number;
  readonly maxValueSize: number;
  readonly budget: Budget;
  /** An array of up to this many entries needs no check. */
  safeLength: number;
  private readonly safeTextLength: number;
  private sizes: Sizes | undefined;
  private stepsUntilPoll = 0;
  /** Until an alias is made, a list entry can be overwritten without a look at it. */
  hasAliases = false;
  /** Whether `__debug` blocks run. */
  debug = false;
  /** 1 traces `assert`, 2 traces `affirm`. */
  traceBits = 0;
  /** Steps until the next check. */
  fuel = 0;
  /** The steps that are left after those. */
  private reserve = 0;

  constructor(readonly options: RuntimeOptions) {
    this.output = new Output(this, options.output);
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH;
    this.maxValueSize = options.maxValueSize ?? Infinity;
    this.safeLength = Math.min(this.maxValueSize, ALWAYS_FITS);
    this.safeTextLength = Math.min(this.maxValueSize, SHORT_TEXT);
    this.budget = new Budget(options, {
      stop: (reason) => halt(this, 'RANGE', reason),
      checkHeadroom: () => this.checkHeadroom(),
      keptBytes: (enough) => footprint([this.whcl, ...(this.globalFrame.tables ?? []), ...this.output.levels], enough),
    });
    const scope = new Scope(0, 'barrier', undefined);
    scope.isOpen = true;
    const site = { source: new Source('', 'host'), offset: 0, scope, parent: undefined, splitWord: undefined };
    const table = new Obj(undefined);
    table.properties = this.globals;
    this.globalFrame = new Frame(this, [], site, undefined, undefined);
    this.globalFrame.tables = [table];
    this.frame = this.globalFrame;
  }

  /** Grants fresh steps, time and memory. */
  startEvaluation(): void {
    this.fuel = 0;
    this.stepsUntilPoll = 0;
    this.reserve = this.options.maxSteps ?? Infinity;
    this.budget.start();
  }

  /** Counts one loop iteration or call. */
  step(): void {
    if (--this.fuel < 0) this.refuel();
  }

  /** Checks the limit and polls, when the fuel has run out. */
  refuel(): void {
    this.fuel = 0;
    if (this.reserve === 0) halt(this, 'RANGE', `the script took more than ${this.options.maxSteps} steps`);
    if (this.stepsUntilPoll > 0) this.budget.check();
    else {
      this.poll();
      this.stepsUntilPoll = STEPS_BETWEEN_POLLS;
    }
    const granted = Math.min(this.reserve, this.budget.isSet ? STEPS_BETWEEN_CHECKS : STEPS_BETWEEN_POLLS) | 0;
    this.stepsUntilPoll -= granted;
    this.reserve -= granted;
    this.fuel = granted - 1;
  }

  /** Checks the budget, with `wantedBytes` about to be allocated, and gives the host its chance to interrupt. */
  poll(wantedBytes = 0): void {
    this.budget.check(wantedBytes);
    if (this.options.poll?.()) halt(this, 'INTERRUPTED', 'interrupted');
  }

  /** Fails now if the stack is nearly full, so that it cannot overflow halfway through a write. */
  checkHeadroom(): void {
    if (this.frame.depth > 8) Reflect.apply(Boolean, undefined, HEADROOM);
  }

  /** Makes a new frame the running one. */
  push(frame: Frame): void {
    if (frame.depth > this.maxDepth) fail('RANGE', `calls nest more than ${this.maxDepth} deep`);
    this.step();
    this.frame = frame;
  }

  /** Refuses a value that is larger than `maxValueSize`. */
  checkSize(size: number): void {
    if (size > this.maxValueSize) fail('RANGE', `a value would exceed the size limit of ${this.maxValueSize}`);
  }

  /** The greatest size of a value of this kind. */
  greatest(kind: keyof Sizes): number {
    this.checkHeadroom();
    this.sizes ??= greatestSizes(this.budget.timeoutMs);
    return Math.min(this.sizes[kind], this.maxValueSize);
  }

  /** Refuses an array of this length. */
  checkLength(length: number): void {
    if (length <= this.safeLength) return;
    this.checkSize(length);
    this.safeLength = this.greatest('list');
    if (length > this.safeLength) fail('RANGE', `an array cannot have more than ${this.safeLength} entries`);
  }

  /** Refuses a string of this length. One that is still in pieces takes its memory later, and all at once. */
  checkTextLength(length: number): void {
    if (length > this.safeTextLength) this.checkLongText(length);
  }

  private checkLongText(length: number): void {
    this.checkSize(length);
    if (2 * length > this.budget.maxMemory) this.poll(2 * length);
    if (length > ALWAYS_FITS && length > (this.sizes?.text ?? this.greatest('text')))
      fail('RANGE', `a string cannot be longer than ${this.greatest('text')} UTF-16 units`);
    // Most often it has only gained a little, so this counts for less than a pass over it.
    spendOnText(length >> 6);
  }

  /** Returns the text, unless it is too long. */
  sized(text: string): string {
    this.checkTextLength(text.length);
    return text;
  }

  /** Call before allocating a buffer of this size. */
  claimBytes(size: number): void {
    this.checkSize(size);
    if (size > ALWAYS_FITS && size > this.greatest('bytes') && size <= this.budget.maxMemory)
      fail('RANGE', `a buffer cannot have more than ${this.greatest('bytes')} bytes`);
    claim(size);
  }

  /** The text of some UTF-8. */
  decode(bytes: Buffer): string {
    if (bytes.length > ALWAYS_FITS && bytes.length > this.greatest('text'))
      fail('RANGE', `no more than ${this.greatest('text')} bytes can become one string`);
    claim(bytes.length);
    return bytes.toString();
  }

  /** Gives a buffer the capacity for this size, and some to spare. */
  makeRoom({ bytes }: Buf, size: number): void {
    this.checkSize(size);
    if (size <= bytes.capacity || size <= ALWAYS_FITS) return;
    // Spare capacity counts against a budget, so there is less of it.
    const spare = this.budget.isSet ? bytes.capacity / 4 : bytes.capacity;
    const ample = Math.min(Math.floor(bytes.capacity + spare), this.greatest('bytes'), this.budget.maxMemory);
    this.claimBytes(Math.max(size, ample));
    bytes.reserve(Math.max(size, ample));
  }

  /** Appends to a buffer, within the limits. */
  append(buffer: Buf, data: string | Uint8Array): Buf {
    const { bytes } = buffer;
    // A unit is at most three bytes.
    const surelyFits = data.length < SHORT_TEXT && bytes.size + 3 * data.length <= bytes.capacity;
    if (!surelyFits || this.maxValueSize !== Infinity) this.makeRoomFor(buffer, data);
    bytes.append(data);
    return buffer;
  }

  private makeRoomFor(buffer: Buf, data: string | Uint8Array): void {
    this.makeRoom(buffer, buffer.bytes.size + Buffer.byteLength(data));
    spendOnText(data.length);
  }

  /** A new object with these properties. */
  object(properties: Record<string, Slot> = {}): Obj {
    const object = new Obj(this.prototypes.Object);
    for (const [key, slot] of Object.entries(properties)) object.define(key, slot);
    return object;
  }

  /** A new array that takes over `items`. */
  array(items: Slot[]): Arr {
    this.checkLength(items.length);
    return new Arr(this.prototypes.Array, items);
  }

  /** A new tuple that takes over `items`. */
  tuple(items: Slot[]): Tuple {
    return new Tuple(this.prototypes.Tuple, items);
  }

  /** A new buffer. Given content, even none, it has storage. */
  buffer(content?: string | Uint8Array): Buf {
    const buffer = new Buf(this);
    if (content === undefined) return buffer;
    if (content.length > ALWAYS_FITS) this.claimBytes(content.length);
    buffer.bytes.reserve(Math.max(1, content.length));
    return this.append(buffer, content);
  }
}
