// Puts a failing outcome in words.
import { ownFile } from '../../internal/native.js';
import { builtin, hostCwd, hostPath } from '../../internal/runtime.js';
import { type Call, type Change, type Event, isChange, LOST, type Losses, type Remains, type Step } from './events.js';

/** One run of the program, and how it ended. */
export interface Crash {
  /** `end` is the end of a run in which a call failed. */
  kind: 'power' | 'kill' | 'end';
  /** The events of the run up to the crash. */
  events: Event[];
  /** The changes that were not durable then. After a kill, some are the next run's too. */
  pending: Change[];
  /** The losses from which the others follow. */
  causes: Losses;
  /** Those, and all that follow from them. */
  losses: Losses;
  /** What failed flushes had lost before. */
  forgotten: Losses;
}

/** How many of the last events are always shown, and how many earlier ones that matter. */
const SHOWN_EVENTS = 15;
const MAX_ALIGNED_WIDTH = 60;

/** The moment of the last crash, for the first line of the message. */
export function describeMoment(crashes: Crash[]): string {
  const moments = crashes.map(({ kind, events }) => {
    const number = events.reduce((last, event) => Math.max(last, 'number' in event ? event.number : 0), 0);
    const moment = number === 0 ? 'before the first call' : `after call ${number}`;
    const failure = events.find((event) => event.kind === 'failure' || event.kind === 'failed flush') as
      | Step
      | undefined;
    const crash = `${kind === 'power' ? 'the power was cut' : 'the process was killed'} ${moment}`;
    return failure ? `call ${failure.number} failed${kind === 'end' ? '' : ` and ${crash}`}` : crash;
  });
  return `when ${moments.join(', and then ')}${moments.length > 1 ? ' of the recovery' : ''}`;
}

/** The calls of each run, and what has to be lost. */
export function explain(crashes: Crash[]): string {
  const last = crashes[crashes.length - 1];
  const sections = crashes.map((crash, index) => {
    // What a killed process left unflushed is decided by the crash after it.
    const fates = crash.kind === 'kill' && last.kind === 'power' ? last : crash;
    return [index === 0 ? 'The workload:' : 'The recovery:', ...listing(crash.events, fates)].join('\n');
  });
  return [...sections, verdict(last, crashes.length > 1)].join('\n\n');
}

function listing(events: Event[], { kind, pending, losses, forgotten }: Crash): string[] {
  const unflushed = new Set(kind === 'power' ? pending : []);
  const remainsOf = (event: Event): Remains | undefined =>
    isChange(event) ? (losses.get(event) ?? forgotten.get(event)) : undefined;
  const matters = (event: Event): boolean => remainsOf(event) !== undefined || event.kind.startsWith('fail');
  const earlier = events.slice(0, -SHOWN_EVENTS).filter(matters).slice(0, SHOWN_EVENTS);
  const rows = [...earlier, ...events.slice(-SHOWN_EVENTS)].map((event) => {
    if (event.kind === 'acknowledge') return { event, number: '', words: `acknowledge(${show(event.progress)})` };
    const remains = remainsOf(event);
    const fate = remains ? fateOf(remains) : unflushed.has(event as Change) ? 'kept' : '';
    return { event, number: String(event.number), words: event.words, fate, place: placeOf(event.call) };
  });
  const width = Math.min(MAX_ALIGNED_WIDTH, Math.max(0, ...rows.map(({ words }) => words.length)));
  return rows.flatMap(({ event, number, words, fate = '', place = '' }, index) => {
    const line = `${number.padStart(5)}  ${fate.padEnd(4)}  ${words.padEnd(width)}  ${place}`.trimEnd();
    const follows = events[events.indexOf(event) - 1] === rows[index - 1]?.event;
    return follows ? line : ['  ...', line];
  });
}

function fateOf(remains: Remains): string {
  return remains.parts.length > 0 ? 'TORN' : 'LOST';
}

function verdict({ kind, causes, forgotten, events }: Crash, isRecovery: boolean): string {
  const line = ([change, remains]: [Change, Remains]): string =>
    `  call ${change.number}${isRecovery && !events.includes(change) ? ' of the workload' : ''}, ${change.words}${detailOf(change, remains)}`;
  const lines = (losses: Losses): string[] => [
    ...[...losses].slice(0, SHOWN_EVENTS).map(line),
    ...(losses.size > SHOWN_EVENTS ? [`  and ${losses.size - SHOWN_EVENTS} more`] : []),
  ];
  const parts: string[] = [];
  if (forgotten.size > 0)
    parts.push('The flush that failed lost this, and a later flush cannot save it:', ...lines(forgotten));
  if (causes.size > 0) {
    const these = causes.size === 1 ? 'this call is' : `these ${causes.size} calls are`;
    const why = kind === 'power' ? 'lost, which no flush had made durable' : 'cut short';
    parts.push(`It is enough that ${these} ${why}:`, ...lines(causes));
  }
  return parts.join('\n') || 'Nothing has to be lost: the check fails on the files as the program left them.';
}

function detailOf(change: Change, remains: Remains): string {
  if (change.kind === 'name') return ' (needs a flush of its folder)';
  if (remains === LOST) return '';
  if (remains.parts.length === 0) return ' (its length arrives, but not its bytes)';
  return ` (only bytes ${remains.parts.map(([start, end]) => `${start} to ${end - 1}`).join(' and ')} arrive)`;
}

function show(value: unknown): string {
  const text = builtin('node:util').inspect(value, { breakLength: Infinity, compact: true, depth: 1 });
  return text.length > 40 ? `${text.slice(0, 40)}...` : text;
}

/** The function, and where it was called. If that is in a package, also where the package was. */
function placeOf(call: Call | undefined): string {
  const known = [call, call?.cause].find((each) => framesOf(each).length > 0);
  if (!known) return call?.name ?? '';
  const frames = framesOf(known);
  const outside = frames.find((frame) => !frame.includes('node_modules'));
  return `${known.name} at ${frames[0]}${outside && outside !== frames[0] ? `, from ${outside}` : ''}`;
}

/** The files and lines on a call's stack that are neither Node's nor whio's. */
function framesOf(call: Call | undefined): string[] {
  const ownFolder = hostPath.dirname(ownFile);
  // In a bundle, whio's code cannot be told from the program's.
  const library = hostPath.basename(ownFolder) === 'parts' ? hostPath.dirname(ownFolder) + hostPath.sep : undefined;
  const frames: string[] = [];
  for (const [, where, line] of String(call?.trace.stack).matchAll(
    /^\s*at (?:async )?(?:.*? \()?(.+):(\d+):\d+\)?$/gm,
  )) {
    const file = where.startsWith('file:') ? builtin('node:url').fileURLToPath(where) : where;
    const isOwn = library !== undefined && file.startsWith(library);
    // Below that lies the call of the test itself.
    if (isOwn && frames.length > 0) break;
    if (isOwn || file.startsWith('node:')) continue;
    const relative = hostPath.relative(hostCwd(), file);
    frames.push(`${relative.startsWith('..') ? file : relative}:${line}`);
  }
  return frames;
}
