import { fail } from '../errors/index.js';
import { claim, spend } from '../limits/index.js';
import { type Method, type Runtime, widthAt } from '../runtime/index.js';
import { expectCount, stringArgument } from './arguments.js';
import { toLower, toUpper } from './letter-case.js';

const MODES: unknown[] = ['-glob', '-like', '-iglob', '-ilike'];
const ELEMENT_BYTES = 16;
const ANY_RUN = Symbol('any run');

/** One element of a pattern: a run, or a test of one character. */
type Element = typeof ANY_RUN | ((character: string) => boolean);

function codeOf(character: string): number {
  return character.codePointAt(0) as number;
}

/** The test for the inside of `[...]`. */
function setElement(members: string[], spellings: (character: string) => string[]): Element {
  const negated = members[0] === '^';
  const ranges: [number, number][] = [];
  for (let index = Number(negated); index < members.length; index++) {
    const first = members[index];
    if (members[index + 1] === '-' && index + 2 < members.length && first !== ']') index += 2;
    ranges.push([codeOf(first), codeOf(members[index])]);
  }
  const isMember = (character: string): boolean =>
    ranges.some(([low, high]) => low <= codeOf(character) && codeOf(character) <= high);
  return (character) => {
    spend(ranges.length);
    return spellings(character).some(isMember) !== negated;
  };
}

function parsePattern(pattern: string, mode: string): Element[] {
  const isLike = mode.endsWith('like');
  const spellings = (character: string): string[] =>
    mode[1] === 'i' ? [character, toLower(character), toUpper(character)] : [character];
  claim(ELEMENT_BYTES * pattern.length);
  const characters = [...pattern];
  const elements: Element[] = [];
  for (let index = 0; index < characters.length; index++) {
    spend(4);
    const wanted = characters[index];
    if (wanted === (isLike ? '%' : '*')) elements.push(ANY_RUN);
    else if (wanted === (isLike ? '_' : '?')) elements.push(() => true);
    else if (wanted === '[' && !isLike) {
      const end = characters.indexOf(']', index + (characters[index + 1] === '^' ? 3 : 2));
      if (end < 0) return [() => false];
      elements.push(setElement(characters.slice(index + 1, end), spellings));
      index = end;
    } else elements.push((character) => spellings(character).includes(wanted));
  }
  return elements;
}

/** The offset at which the last `count` characters start, or a negative one if there are fewer. */
function startOfLast(text: string, count: number): number {
  let offset = text.length;
  for (let left = count; left > 0; left--) offset -= widthAt(text, offset - 2);
  return offset;
}

/** After a mismatch only the latest run is stretched, so no pattern takes more than quadratic time. */
function matches(runtime: Runtime, elements: Element[], text: string): boolean {
  let next = 0;
  let afterRun = -1;
  let runEnd = 0;
  const afterLastRun = elements.lastIndexOf(ANY_RUN) + 1;
  for (let offset = 0; offset < text.length; spend()) {
    const element = elements[next++];
    const end = offset + widthAt(text, offset);
    if (element === ANY_RUN && next === afterLastRun) {
      // What follows the last run has only one place.
      const start = startOfLast(text, elements.length - next);
      return start >= offset && matches(runtime, elements.slice(next), text.slice(start));
    }
    if (element === ANY_RUN) [afterRun, runEnd] = [next, offset];
    else if (element?.(text.slice(offset, end))) offset = end;
    else if (afterRun < 0) return false;
    else {
      runtime.step();
      runEnd += widthAt(text, runEnd);
      [next, offset] = [afterRun, runEnd];
    }
  }
  return elements.slice(next).every((element) => element === ANY_RUN);
}

/** `glob-matches`, where the pattern comes first, or `matches-glob`, where the text does. */
export function globMethod(patternFirst: boolean): Method {
  return (self, args, runtime) => {
    const needed = typeof self === 'string' ? 1 : 2;
    const hasMode = args.length > needed && MODES.includes(args[0]);
    const rest = args.slice(Number(hasMode));
    expectCount(rest, needed, needed, `[${MODES.join('|')}] ${patternFirst ? 'TEXT' : 'PATTERN'}`);
    const operands = needed === 1 ? [self, rest[0]] : rest;
    const pattern = stringArgument(operands[patternFirst ? 0 : 1], 'the pattern');
    const text = stringArgument(operands[patternFirst ? 1 : 0], 'the text');
    if (pattern === '') fail('RANGE', 'the pattern is empty');
    runtime.checkLength(pattern.length);
    return matches(runtime, parsePattern(pattern, hasMode ? (args[0] as string) : '-glob'), text);
  };
}
