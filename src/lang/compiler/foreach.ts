import { fail } from '../codes.js';
import { CONTINUE, type Frame, land, RETURN, type Signal, type Statement } from '../runtime/frames.js';
import { Arr, isContainer, List } from '../runtime/lists.js';
import { copyOf, ownEntries } from '../runtime/properties.js';
import { EMPTY, isIndirect, type Slot } from '../runtime/slots.js';
import { describe, type Value } from '../runtime/values.js';
import { compileBody, sequence } from './commands.js';
import { type Context, checkCount, type Invocation } from './context.js';
import { compileOperand } from './operands.js';

/** What a `foreach` runs over. It is marked as being iterated until `close`. */
interface Cursor {
  /** The value of entry `index`, or `EMPTY` past the end. Indexes are asked for in order. */
  value(index: number): Slot;
  key(index: number): Value;
  close(): void;
}

class ListCursor implements Cursor {
  constructor(private readonly list: List) {
    list.iterators++;
  }

  value(index: number): Slot {
    if (index >= this.list.length) return EMPTY;
    const slot = this.list.at(index);
    return isIndirect(slot) ? copyOf(slot) : slot;
  }

  key(index: number): Value {
    return index;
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
  return { value: () => characters.next().value ?? EMPTY, key: (index) => index, close: (): void => {} };
}

function propertyCursor(subject: Value, wantsKeysOnly: boolean): Cursor {
  if (!isContainer(subject)) fail('TYPE', `foreach cannot run over ${describe(subject)}`);
  const entries = ownEntries(subject);
  subject.visitors++;
  return {
    value: (index) => (index < entries.length ? copyOf(entries[index][wantsKeysOnly ? 0 : 1]) : EMPTY),
    key: (index) => entries[index][0],
    close: () => void subject.visitors--,
  };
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
  const body = sequence(compileBody(context, args[args.length - 1]));
  const { scope } = context;
  const declaresMore = scope.slots.length > names.length;
  // A `return` thrown by a Script that the body runs leaves the loop as a signal.
  context.unit.jumpCount++;
  return (frame: Frame): Value | Signal => {
    const collection = subject(frame);
    frame.site = site;
    const cursor = cursorOver(collection, wantsProperties, keySlot < 0);
    try {
      for (let index = 0, value = cursor.value(0); value !== EMPTY; value = cursor.value(++index)) {
        frame.step(site);
        if (declaresMore || frame.tables !== undefined) frame.enter(scope);
        frame.slots[valueSlot] = value;
        if (keySlot >= 0) frame.slots[keySlot] = cursor.key(index);
        let result: Value | Signal;
        try {
          result = body(frame);
        } catch (thrown) {
          result = land(frame, thrown);
        }
        if (typeof result === 'symbol' && result !== CONTINUE) return result === RETURN ? RETURN : frame.carried;
      }
      return undefined;
    } finally {
      cursor.close();
    }
  };
}
