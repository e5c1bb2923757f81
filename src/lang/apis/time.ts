import { monotonicMs, nowMs, sleepSync } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { replaceEach } from '../limits/index.js';
import { namespace, optionalInteger, sizeArgument, stringArgument } from '../methods/index.js';
import { isTruthy, type Obj } from '../runtime/index.js';

const DAY_MS = 86_400_000;
const SLICE_MS = 50;

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const COMPOSITES: Record<string, string> = {
  R: '%H:%M',
  T: '%H:%M:%S',
  X: '%H:%M:%S',
  r: '%I:%M:%S %p',
  D: '%m/%d/%y',
  c: '%a %b %e %H:%M:%S %Y',
  x: '%a %b %e %Y',
  h: '%b',
};

/** From 0. */
function dayOfYear(date: Date): number {
  return Math.floor((date.getTime() - new Date(0).setUTCFullYear(date.getUTCFullYear())) / DAY_MS);
}

/** The text of each conversion, for a date whose UTC fields are the ones to show. */
function fieldsOf(date: Date): Record<string, string | number> {
  const [year, month, day] = [date.getUTCFullYear(), MONTHS[date.getUTCMonth()], date.getUTCDate()];
  const [weekday, hour] = [date.getUTCDay(), date.getUTCHours()];
  const sinceMonday = (weekday + 6) % 7;
  const thursday = new Date(date.getTime() + (3 - sinceMonday) * DAY_MS);
  const pad = (number: number, filler = '0', width = 2): string => `${number}`.padStart(width, filler);
  return {
    ...{ a: DAYS[weekday].slice(0, 3), A: DAYS[weekday], u: sinceMonday + 1, w: weekday },
    ...{ b: month.slice(0, 3), B: month, m: pad(date.getUTCMonth() + 1) },
    ...{ d: pad(day), e: pad(day, ' '), j: pad(dayOfYear(date) + 1, '0', 3) },
    ...{ Y: year, y: pad(year % 100), C: pad(Math.floor(year / 100)) },
    ...{ H: pad(hour), k: pad(hour, ' '), I: pad(hour % 12 || 12), l: pad(hour % 12 || 12, ' ') },
    ...{ M: pad(date.getUTCMinutes()), S: pad(date.getUTCSeconds()), p: hour < 12 ? 'AM' : 'PM' },
    U: Math.floor((dayOfYear(date) + 7 - weekday) / 7),
    W: Math.floor((dayOfYear(date) + 7 - sinceMonday) / 7),
    V: Math.floor(dayOfYear(thursday) / 7) + 1,
    v: `${pad(day, ' ')}-${month.slice(0, 3).toUpperCase()}-${year}`,
    ...{ n: '\n', t: '\t', '%': '%' },
  };
}

function expand(template: string, fields: Record<string, string | number>): string {
  return replaceEach(template, /%[EO]?(.)/gs, (whole, letter) =>
    letter in COMPOSITES ? expand(COMPOSITES[letter], fields) : `${fields[letter] ?? whole}`,
  );
}

/** Each millisecond counts as a step, so that a limit on steps bounds sleeping too. */
function block({ runtime }: Host, durationMs: number): void {
  const end = monotonicMs() + durationMs;
  const before = nowMs();

  for (let left = durationMs; left > 0 || nowMs() === before; left = end - monotonicMs()) {
    const sliceMs = Math.min(Math.max(left, 0.1), SLICE_MS);
    for (let spent = 0; spent < sliceMs; spent++) runtime.step();
    runtime.poll();
    sleepSync(Math.min(sliceMs, runtime.budget.leftMs));
  }
}

function sleep(host: Host, durationMs: number): void {
  host.runtime.checkHeadroom();
  host.resources.pause(durationMs, () => block(host, durationMs));
}

/** `whcl.time` */
export function timeApi(host: Host): Obj {
  return namespace(host.runtime, {
    time: () => Math.floor(nowMs() / 1000),
    mstime: () => nowMs(),
    sleep(_, [seconds]) {
      sleep(host, 1000 * sizeArgument(seconds, 'the seconds', 'RANGE'));
      return 0;
    },
    mssleep: (_, [milliseconds]) => void sleep(host, sizeArgument(milliseconds, 'the milliseconds', 'RANGE')),
    strftime(_, args, runtime) {
      const template = stringArgument(args[0], 'the format');
      const seconds = optionalInteger(args[1], -1);
      const instant = seconds < 0 ? new Date(nowMs()) : new Date(seconds * 1000);
      const shown = new Date(instant.getTime() - (isTruthy(args[2]) ? instant.getTimezoneOffset() * 60_000 : 0));
      if (Number.isNaN(shown.getTime())) fail('RANGE', `the time ${seconds} is too far in the future`);
      return runtime.sized(expand(template, fieldsOf(shown)));
    },
  });
}
