import { fail } from '../errors/index.js';
import {
  Arr,
  copyOf,
  decodeKey,
  describe,
  EMPTY,
  type Frame,
  isContainer,
  isHidden,
  isIndirect,
  type Key,
  List,
  type Slot,
  type Statement,
  Table,
  type Value,
} from '../runtime/index.js';
import { compileBlock } from './commands.js';
import { type Context, checkCount, type Invocation } from './context.js';
import { withFlatForm } from './flat.js';
import { Passes } from './hot.js';
import { type End, endOf, FINISHED, landing, resultOf } from './loops.js';
import { compileOperand } from './operands.js';

/** What a `foreach` runs over. It is marked as being iterated until `close`. */
interface Cursor {
  /** The value of the next entry, or `EMPTY` past the end. */
  next(): Slot;
  /** The key of that entry. */
  key(): Value;
  close(): void;
}

class ListCursor implements Cursor {
  private index = -1;

  constructor(private readonly list: List) {
    list.iterators++;
  }

  next(): Slot {
    if (++this.index >= this.list.length) return EMPTY;
    const slot = this.list.at(this.index);
    return isIndirect(slot) ? copyOf(slot) : slot;
  }

  key(): Value {
    return this.index;
  }

  close(): void {
    this.list.iterators--;
  }
}

function cursorOver(subject: Value, wantsProperties: boolean, wantsKeysOnly: boolean): Cursor {
  if (subject instanceof List && !(wantsProperties && subject instanceof Arr)) return new ListCursor(subject);
  return typeof subject === 'string' ? characterCursor(subject) : propertyCursor(subject, wantsKeysOnly);
}

function characterCursor(text: string): Cursor {
  const characters = text[Symbol.iterator]();
  let index = -1;
  const next = (): Slot => {
    index++;
    return characters.next().value ?? EMPTY;
  };
  return { next, key: () => index, close: () => {} };
}

function propertyCursor(subject: Value, wantsKeysOnly: boolean): Cursor {
  if (!isContainer(subject)) fail('TYPE', `foreach cannot run over ${describe(subject)}`);
  // A table that is being visited keeps its positions, so a loop that ends early pays only for what it saw.
  const { keys, slots } = subject.properties ?? new Table();
  let index = -1;
  const key = (): Value => decodeKey(keys[index] as Key);
  const next = (): Slot => {
    do index++;
    while (index < keys.length && (keys[index] === undefined || isHidden(slots[index])));
    if (index >= keys.length) return EMPTY;
    return wantsKeysOnly ? key() : copyOf(slots[index]);
  };
  subject.visitors++;
  return { next, key, close: () => void subject.visitors-- };
}

/** `foreach` */
export function foreachCommand(outer: Context, invocation: Invocation): Statement {
  const [flags, args] = outer.flags(invocation, ['-props'], 'SYNTAX');
  checkCount(args, 3, 4, 'foreach [-props] [KEY] NAME VALUE {BODY}');
  const wantsProperties = flags.size > 0;
  const site = outer.site();
  const subject = compileOperand(outer, args[args.length - 2]);
  const context = outer.inScope('loop');
  const names = args
    .slice(0, -2)
    .map(
      (token) =>
        context.identifier(token) ?? fail('SYNTAX', `${context.quote(token)} cannot be the name of a variable`),
    );
  if (names[0] === names[1]) fail('ALREADY_EXISTS', `'${names[0]}' is already declared in this scope`);
  const [valueSlot, keySlot = -1] = names.map((name) => context.reserve(name)).reverse();
  const body = landing(context, () => compileBlock(context, args[args.length - 1]));
  const { scope } = context;
  const declaresMore = scope.slots.length > names.length;
  const startPass = (frame: Frame, cursor: Cursor): boolean => {
    const value = cursor.next();
    if (value === EMPTY) return false;
    frame.step(site);
    if (declaresMore || frame.tables !== undefined) frame.enter(scope);
    frame.slots[valueSlot] = value;
    if (keySlot >= 0) frame.slots[keySlot] = cursor.key();
    return true;
  };
  const open = (frame: Frame, collection: Value): Cursor => {
    frame.site = site;
    return cursorOver(collection, wantsProperties, keySlot < 0);
  };
  const passes = new Passes((frame: Frame, cursor: Cursor): End | undefined =>
    startPass(frame, cursor) ? endOf(body(frame)) : FINISHED,
  );
  const direct: Statement = (frame) => {
    const cursor = open(frame, subject(frame));
    try {
      for (;;) {
        const end = passes.next()(frame, cursor);
        if (end !== undefined) return resultOf(frame, end);
      }
    } finally {
      cursor.close();
    }
  };
  return withFlatForm(direct, [body], function* (frame) {
    const cursor = open(frame, (yield subject) as Value);
    try {
      for (;;) {
        const end = startPass(frame, cursor) ? endOf(yield body) : FINISHED;
        if (end !== undefined) return resultOf(frame, end);
      }
    } finally {
      cursor.close();
    }
  });
}
