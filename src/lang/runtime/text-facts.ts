// What has been worked out about long strings, so that a loop over one stays linear. A JavaScript string has no place
// for that and no identity. But `===` is instant for the same string, and for strings of different lengths.
import { random } from '../../internal/runtime.js';
import { clearWhenCollecting } from '../limits/index.js';

/** Shorter strings are measured afresh each time. */
export const LONG_TEXT = 128;

/** What is known of one string. */
export class TextFacts {
  /** The number of characters. */
  count: number | undefined = undefined;
  /** The size in UTF-8. */
  byteLength: number | undefined = undefined;
  /** The UTF-8 of its start, as far as that was needed. */
  utf8: Buffer | undefined = undefined;
  /** The offsets of evenly spaced characters, as far as those were needed. */
  marks: number[] | undefined = undefined;
  /** How many characters were counted back from the end, in place of making marks. */
  walkedBack = 0;
  /** Its last characters, if it was joined from pieces. Any look at the string itself would copy them all. */
  tail: string | undefined = undefined;
  /** Lookups until it is interned again; negative for never. */
  untilInterned = -1;

  constructor(public text: string) {}
}

/** A generation is full with this many strings or units, but always has room for a few of any size. */
const [MAX_STRINGS, MAX_UNITS, LEAST_STRINGS] = [4096, 1 << 24, 8];
/** Strings of one length are searched in turn, which must stay cheaper than measuring one afresh. */
const [LEAST_RIVALS, UNITS_PER_RIVAL] = [8, 512];
const MAX_PROBES = 64;
/** Shorter strings are as quick to compare as to probe. */
const PROBED_LENGTH = 4096;
/** A prime, so that each of some equal copies that are used in turn gets its go. */
const LOOKUPS_BEFORE_INTERNING = 61;
/** So many strings that were just measured are on trial. Of those that are quick to measure again, this share stays. */
const [TRIAL_PLACES, SHARE_KEPT] = [8, 1 / 8];

/** By length. What is used while it is old becomes young again; the rest goes when the young are full. */
let young = new Map<number, TextFacts[]>();
let old = new Map<number, TextFacts[]>();
let [youngStrings, youngUnits] = [0, 0];
/** Where, from their ends, strings of one length have differed. A look there spares a comparison of all before it. */
const probes: number[] = [];
/** Most strings are measured and dropped, and keeping them all alive would cost more than measuring a few again. */
const onTrial: TextFacts[] = [];

/** Lets go of all strings. */
export function forgetTexts(): void {
  [young, old, youngStrings, youngUnits] = [new Map(), new Map(), 0, 0];
  onTrial.length = 0;
}
clearWhenCollecting(forgetTexts);

function agreeAtProbes(left: string, right: string): boolean {
  for (const probe of probes) {
    const offset = left.length - probe;
    if (offset >= 0 && left.charCodeAt(offset) !== right.charCodeAt(offset)) return false;
  }
  return true;
}

/** Halves the range that holds a difference, at the speed of the engine's comparison. */
function learnProbe(left: string, right: string): void {
  let [start, end] = [0, left.length];
  while (end - start > 1) {
    const middle = (start + end) >>> 1;
    if (left.slice(start, middle) === right.slice(start, middle)) start = middle;
    else end = middle;
  }
  if (probes.unshift(left.length - start) > MAX_PROBES) probes.pop();
}

function search(rivals: TextFacts[] | undefined, text: string): TextFacts | undefined {
  if (rivals === undefined) return undefined;
  // A look at a character would copy a string that is still in pieces, so a lone candidate is only compared.
  const isProbed = rivals.length > 1 && text.length >= PROBED_LENGTH;
  for (let index = rivals.length - 1; index >= 0; index--) {
    const facts = rivals[index];
    if (isProbed && !agreeAtProbes(facts.text, text)) continue;
    if (facts.text === text) return facts;
    if (isProbed) learnProbe(facts.text, text);
  }
  return undefined;
}

/** Keeps facts that were not known. */
function keep(facts: TextFacts): TextFacts {
  const { length } = facts.text;
  if (youngStrings >= MAX_STRINGS || (youngUnits > MAX_UNITS && youngStrings >= LEAST_STRINGS))
    [young, old, youngStrings, youngUnits] = [new Map(), young, 0, 0];
  youngStrings++;
  youngUnits += length;
  const rivals = young.get(length);
  if (rivals === undefined) young.set(length, [facts]);
  else if (rivals.push(facts) > Math.max(LEAST_RIVALS, length / UNITS_PER_RIVAL)) rivals.shift();
  return facts;
}

/** Chance decides, since any fixed rhythm could pass over the same string in each round of a loop. */
function endTrial(facts: TextFacts): void {
  const { length } = facts.text;
  if ((facts.count ?? length) < length || facts.utf8 !== undefined || random() < SHARE_KEPT) return;
  const rivals = young.get(length) ?? [];
  const position = rivals.lastIndexOf(facts);
  if (position < 0) return;
  if (rivals.length === 1) young.delete(length);
  else rivals.splice(position, 1);
  youngStrings--;
  youngUnits -= length;
}

/** The facts of a long string, if any are kept. */
export function knownFacts(text: string): TextFacts | undefined {
  let facts = search(young.get(text.length), text);
  if (facts === undefined) {
    facts = search(old.get(text.length), text);
    if (facts === undefined) return undefined;
    keep(facts);
  }
  // Equal copies are slow to compare, until use as a key has made each a reference to the engine's one copy.
  facts.text = text;
  if (facts.untilInterned > 0 && --facts.untilInterned === 0) {
    facts.text = Object.keys({ [text]: 0 })[0];
    facts.untilInterned = LOOKUPS_BEFORE_INTERNING;
  }
  return facts;
}

/** The facts of a long string that is about to be measured. */
export function factsOf(text: string): TextFacts {
  const known = knownFacts(text);
  if (known) return known;
  const facts = keep(new TextFacts(text));
  facts.untilInterned = LOOKUPS_BEFORE_INTERNING;
  if (onTrial.push(facts) > TRIAL_PLACES) endTrial(onTrial.shift() as TextFacts);
  return facts;
}

/** Notes the sizes of a long string that was made from a measured one. It is never interned, as that copies it. */
export function deriveFacts(text: string, count?: number, byteLength?: number, tail?: string): void {
  if (count === undefined && byteLength === undefined) return;
  const facts = knownFacts(text) ?? keep(new TextFacts(text));
  facts.count ??= count;
  facts.byteLength ??= byteLength;
  facts.tail ??= tail;
}
