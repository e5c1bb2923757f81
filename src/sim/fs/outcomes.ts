// Which of the outcomes that the model allows are tried, and how one that fails is made as small as it can be.
import type { Random } from '../random.js';
import { type Change, LOST, type Losses, type Remains } from './events.js';
import type { Ledger } from './ledger.js';

/** How many changes are tried one by one as the only loss, before a failure is shrunk by halves. */
const MAX_SINGLE_TRIES = 64;

function losing(changes: Change[], remainsOf: (change: Change) => Remains = () => LOST): Losses {
  return new Map(changes.map((change) => [change, remainsOf(change)]));
}

/** The new length arrives without the bytes. */
function lengthOnly(change: Change): Remains {
  const end = change.kind === 'write' ? change.position + change.bytes.length : 0;
  return change.kind === 'write' && end > change.oldSize ? { length: end, parts: [] } : LOST;
}

/** A place between two sectors inside a write, if there is one. */
function boundaryIn(change: Change, sectorSize: number, random: Random): number | undefined {
  if (change.kind !== 'write') return undefined;
  const first = Math.floor(change.position / sectorSize) + 1;
  const last = Math.ceil((change.position + change.bytes.length) / sectorSize) - 1;
  return first <= last ? sectorSize * random.integer(first, last) : undefined;
}

/** A write that stops early, or lacks a run of sectors. */
function torn(change: Change, sectorSize: number, random: Random): Remains {
  const [one, other] = [boundaryIn(change, sectorSize, random), boundaryIn(change, sectorSize, random)];
  if (change.kind !== 'write' || one === undefined || other === undefined) return lengthOnly(change);
  const [start, end] = [change.position, change.position + change.bytes.length];
  const head: Remains['parts'] = [[start, Math.min(one, other)]];
  const tail: Remains['parts'] = [[Math.max(one, other), end]];
  if (random.chance(0.3)) return { length: head[0][1], parts: head };
  return { length: end, parts: random.pick(one === other ? [head, tail] : [head, tail, [...head, ...tail]]) };
}

/** What a kill can leave: everything, or all but the end of the write that was under way. */
export function* killOutcomes(last: Change | undefined, sectorSize: number, random: Random): Generator<Losses> {
  yield new Map();
  const length = last && boundaryIn(last, sectorSize, random);
  if (last?.kind === 'write' && length) yield new Map([[last, { length, parts: [[last.position, length]] }]]);
}

/** What a power cut can leave: the likeliest to break a program first, and then random ones without end. */
export function* powerOutcomes(ledger: Ledger, sectorSize: number, random: Random): Generator<Losses> {
  const { pending } = ledger;
  yield new Map();
  if (pending.length === 0) return;
  const [names, data] = [true, false].map((isName) => pending.filter(({ kind }) => (kind === 'name') === isName));
  const writes = data.filter(({ kind }) => kind === 'write');
  yield losing(writes);
  yield losing(pending);
  yield losing(names);
  yield losing(writes, lengthOnly);
  yield ledger.allBut(pending[pending.length - 1]);
  const tear = (change: Change): Remains => torn(change, sectorSize, random);
  const spoil = (change: Change): Remains => (random.chance(0.5) ? LOST : tear(change));
  // A coin for each change would seldom give the near misses that expose bugs, so single losses come as often.
  for (const victims = [...pending]; ; ) {
    if (victims.length > 0) yield losing(victims.splice(random.integer(0, victims.length - 1), 1));
    if (writes.length > 0) yield losing([random.chance(0.5) ? writes[writes.length - 1] : random.pick(writes)], tear);
    const share = random.next();
    yield losing(
      pending.filter(() => random.next() < share),
      spoil,
    );
  }
}

/** Losses that still fail, of which none can be spared. `fails` has been true of `losses`. */
export async function fewestLosses(
  losses: Losses,
  pending: Change[],
  fails: (losses: Losses) => Promise<boolean>,
): Promise<Losses> {
  if (losses.size === 0 || (await fails(new Map()))) return new Map();
  let needed = [...losses];
  // The newest come first, since what follows from them is least.
  const singles = [...needed.toReversed(), ...losing(pending.toReversed())];
  for (const single of singles.slice(0, MAX_SINGLE_TRIES)) if (await fails(new Map([single]))) return new Map([single]);
  for (let run = Math.ceil(needed.length / 2); needed.length > 1; run = Math.ceil(run / 2)) {
    const count = needed.length;
    for (let at = 0; at < needed.length; ) {
      const fewer = needed.toSpliced(at, run);
      if (fewer.length > 0 && (await fails(new Map(fewer)))) needed = fewer;
      else at += run;
    }
    if (run === 1 && needed.length === count) break;
  }
  return new Map(needed);
}
