// Most of what a stack overflow costs is the trace that V8 gives its error, which no script sees.

/** Few scripts overflow this often, so the errors of the program's own functions nearly always keep their traces. */
const TRACED_OVERFLOWS = 100;

let count = 0;
let formerLimit: number | undefined;

/** Counts a stack overflow. After many, errors get no trace until the evaluation ends. */
export function noteOverflow(): void {
  if (++count !== TRACED_OVERFLOWS) return;
  formerLimit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
}

/** Call when an evaluation ends. */
export function forgetOverflows(): void {
  if (count >= TRACED_OVERFLOWS) Reflect.set(Error, 'stackTraceLimit', formerLimit);
  count = 0;
}
