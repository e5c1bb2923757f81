import { fail } from '../errors/index.js';
import { Source } from '../syntax/index.js';
import { Dispatcher } from './calls.js';
import { halt } from './exceptions.js';
import { Frame, Scope } from './frames.js';
import { Arr, Tuple } from './lists.js';
import { Output } from './output.js';
import type { Slot } from './slots.js';
import { Table } from './table.js';
import { Buf, type Func, Obj } from './values.js';

/** What the host sets for a runtime. */
export interface RuntimeOptions {
  output?: ((chunk: string | Buffer) => void) | undefined;
  maxSteps?: number | undefined;
  maxDepth?: number | undefined;
  maxValueSize?: number | undefined;
  /** Called every few thousand steps, and while sleeping. Returns true to interrupt the script. */
  poll?: (() => boolean) | undefined;
}

/** The most entries in an array. V8 ends the process, with no error to catch, somewhat above this. */
const MAX_LENGTH = 2 ** 26;
const DEFAULT_MAX_DEPTH = 10_000;
const STEPS_BETWEEN_POLLS = 4096;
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
  /** The most entries in an array. */
  readonly maxLength: number;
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
    this.maxLength = Math.min(this.maxValueSize, MAX_LENGTH);
    const scope = new Scope(0, 'barrier', undefined);
    scope.isOpen = true;
    const site = { source: new Source('', 'host'), offset: 0, scope, parent: undefined };
    const table = new Obj(undefined);
    table.properties = this.globals;
    this.globalFrame = new Frame(this, [], site, undefined, undefined);
    this.globalFrame.tables = [table];
    this.frame = this.globalFrame;
  }

  /** Grants a fresh `maxSteps`. */
  resetSteps(): void {
    this.fuel = 0;
    this.reserve = this.options.maxSteps ?? Infinity;
  }

  /** Counts one loop iteration or call. */
  step(): void {
    if (--this.fuel < 0) this.refuel();
  }

  /** Checks the limit and polls, when the fuel has run out. */
  refuel(): void {
    this.fuel = 0;
    if (this.reserve === 0) halt(this, 'RANGE', `the script took more than ${this.options.maxSteps} steps`);
    this.poll();
    const granted = Math.min(this.reserve, STEPS_BETWEEN_POLLS) | 0;
    this.reserve -= granted;
    this.fuel = granted - 1;
  }

  /** Gives the host its chance to interrupt. */
  poll(): void {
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

  /** Refuses a string, buffer or container of this size. */
  checkSize(size: number): void {
    if (size > this.maxValueSize) fail('RANGE', `a value would exceed the size limit of ${this.maxValueSize}`);
  }

  /** Refuses an array of this length. */
  checkLength(length: number): void {
    if (length <= this.maxLength) return;
    this.checkSize(length);
    fail('RANGE', `an array cannot have more than ${MAX_LENGTH} entries`);
  }

  /** Returns the text, unless it is over the size limit. */
  sized(text: string): string {
    this.checkSize(text.length);
    return text;
  }

  /** Appends to a buffer, within the size limit. */
  append(buffer: Buf, data: string | Uint8Array): Buf {
    if (this.maxValueSize !== Infinity) this.checkSize(buffer.bytes.size + Buffer.byteLength(data));
    buffer.bytes.append(data);
    return buffer;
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
    const buffer = new Buf(this.prototypes.Buffer);
    if (content === undefined) return buffer;
    buffer.bytes.reserve(Math.max(1, content.length));
    return this.append(buffer, content);
  }
}
