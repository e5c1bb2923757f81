// What people and callers are told of an exception that nothing caught.

import { WhioError } from '../../errors.js';
import { printable, ScriptFunc } from '../compiler/index.js';
import { fullCodeName } from '../errors/index.js';
import { mapCharacters, watchWith } from '../limits/index.js';
import {
  copyOf,
  describe,
  type Exception,
  isIndirect,
  type Mark,
  type Runtime,
  toInteger,
  type Value,
} from '../runtime/index.js';
import { hintFor } from './hints.js';

/** How much of a long source line is shown on each side of the caret. */
const CONTEXT_LENGTH = 80;
/** How many calls are shown at each end of a long stack. */
const STACK_ENDS = 10;
const MAX_HEADLINE = 1 << 16;
const CONTROLS = /(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\u{20000}-\u{3fffd}]/gu;

/**
 * An error that ended an evaluation. Its `code` is whcl's name for it, such as `CWAL_RC_NOT_FOUND`, and its `cause`
 * is the JavaScript error behind it, if there is one.
 *
 * @example
 * ```ts
 * try {
 *   interpreter.evaluate(source, { name: 'rules.whcl' });
 * } catch (error) {
 *   if (error instanceof ScriptError) console.error(error.report);
 * }
 * ```
 */
export class ScriptError extends WhioError {
  /** The name of the script. */
  readonly script: string;
  /** From 1. */
  readonly line: number;
  /** From 0. */
  readonly column: number;
  /** The position and message, the source line with a caret, the call stack and any hint. Safe for a terminal. */
  readonly report: string;

  /** @internal */
  constructor(runtime: Runtime, exception: Exception) {
    const number = Number(toInteger(ownValue(exception, 'code')));
    const code = fullCodeName(number) ?? `${number}`;
    const message = messageText(runtime, ownValue(exception, 'message'));
    super(code, message, exception.cause === undefined ? undefined : { cause: exception.cause });
    const { marks } = exception;
    // The rest is quick, and must not be stopped as the script was.
    const watcher = watchWith(undefined);
    const { name, line, column } = marks.length > 0 ? positionOf(marks[0]) : { name: '', line: 1, column: 0 };
    [this.script, this.line, this.column] = [name, line, column];
    const headline = `${message.length > MAX_HEADLINE ? `${message.slice(0, MAX_HEADLINE)}...` : message} (${code})`;
    this.report = forTerminal(
      marks.length === 0
        ? headline
        : [
            `${placeOf(marks[0])}: ${headline}`,
            ...excerpt(marks[0]),
            ...callStack(marks),
            ...advice(code, message, marks[0]),
          ].join('\n'),
    );
    watchWith(watcher);
  }
}

/** Text with its control characters spelt out, so that it cannot command a terminal. */
export function forTerminal(text: string): string {
  return mapCharacters(text, (piece) =>
    piece.replace(CONTROLS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
}

/** A property, without running an interceptor. */
function ownValue(exception: Exception, name: string): Value {
  const value = copyOf(exception.properties?.get(name));
  return isIndirect(value) ? undefined : value;
}

function messageText(runtime: Runtime, message: Value): string {
  try {
    return Buffer.from(printable(runtime, message)).toString();
  } catch {
    return describe(message);
  }
}

function positionOf({ site, origin }: Mark): Mark['origin'] {
  return site.source.position(site.offset, origin);
}

function placeOf(mark: Mark): string {
  const { name, line, column } = positionOf(mark);
  return `${name}:${line}:${column}`;
}

function excerpt({ site }: Mark): string[] {
  const [start, end] = site.source.lineAround(site.offset);
  const before = forTerminal(start.length > CONTEXT_LENGTH ? `...${start.slice(-CONTEXT_LENGTH)}` : start);
  const after = end.length > CONTEXT_LENGTH ? `${end.slice(0, CONTEXT_LENGTH)}...` : end;
  const margin = before
    .replace(/\p{Mn}/gu, '')
    .replace(WIDE, '  ')
    .replace(/[^\t]/gu, ' ');
  return [`  ${before}${after}`, `  ${margin}^`];
}

function advice(code: string, message: string, { site }: Mark): string[] {
  const [before, after] = site.source.lineAround(site.offset);
  const hint = hintFor(
    code,
    message.slice(0, MAX_HEADLINE),
    before.slice(-CONTEXT_LENGTH),
    after.slice(0, CONTEXT_LENGTH),
  );
  return hint ? [`hint: ${hint}`] : [];
}

function callStack(marks: readonly Mark[]): string[] {
  if (marks.length === 1) return [];
  const entry = (mark: Mark): string => {
    const name = mark.callee instanceof ScriptFunc ? (mark.callee.definition.name ?? 'a function') : undefined;
    return name ? `    in ${name} at ${placeOf(mark)}` : `    at ${placeOf(mark)}`;
  };
  const hidden = marks.length - 2 * STACK_ENDS;
  if (hidden <= 1) return marks.map(entry);
  return [
    ...marks.slice(0, STACK_ENDS).map(entry),
    `    ... ${hidden} more calls`,
    ...marks.slice(-STACK_ENDS).map(entry),
  ];
}
