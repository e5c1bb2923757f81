import { errorCode } from '../../errors.js';
import { isError } from '../../internal/realms.js';
import { type CodeName, codeFromScript, codeNumber, Fault } from '../errors/index.js';
import { noteOverflow, spend, watchWith } from '../limits/index.js';
import { type Origin, type Source, SyntaxFault } from '../syntax/index.js';
import { type Frame, Jump, type Site } from './frames.js';
import { toInteger } from './numbers.js';
import type { Runtime } from './runtime.js';
import { lazySlot } from './slots.js';
import { type Func, type Integer, Obj, type Value } from './values.js';

/** Where one frame stood when an exception was made. */
export interface Mark {
  readonly site: Site;
  readonly origin: Origin;
  readonly callee: Func | undefined;
  /** The next one outward. */
  readonly outer: Mark | undefined;
}

/** The marks of each frame's callers, which stand still while it runs. So an exception costs no more for being deep. */
const callerMarks = new WeakMap<Frame, Mark>();

/** An exception. Thrown as it is. */
export class Exception extends Obj {
  /** The JavaScript error behind it, if any. */
  cause: unknown;

  constructor(
    runtime: Runtime,
    private readonly innermost: Mark | undefined,
  ) {
    super(runtime.prototypes.Exception);
  }

  /** Innermost first. Scripts can change the properties, but not this. */
  get marks(): Mark[] {
    const marks: Mark[] = [];
    for (let mark = this.innermost; mark; mark = mark.outer) marks.push(mark);
    return marks;
  }

  override get type(): string {
    return 'exception';
  }
}

/** Ends the evaluation. No script can catch it. */
export class Halt {
  constructor(
    /** What to report, unless the script asked to end. */
    readonly failure: Exception | undefined,
    /** The status given to `os.exit`. */
    readonly status?: number,
  ) {}
}

/** Ends the evaluation with an error that cannot be caught. */
export function halt(runtime: Runtime, code: CodeName, message: string): never {
  const watcher = watchWith(undefined);
  try {
    throw new Halt(createException(runtime, codeNumber(code), message));
  } finally {
    watchWith(watcher);
  }
}

/** The code that a script means by the first argument of `exception`. */
export function exceptionCode(code: Value): Integer {
  return (typeof code === 'string' ? codeFromScript(code) : toInteger(code)) || codeNumber('EXCEPTION');
}

/** An exception at the place where the script stands, or at `at` in a text that it tried to compile. */
export function createException(
  runtime: Runtime,
  code: Integer,
  message: Value,
  at?: { source: Source; offset: number },
): Exception {
  const top = runtime.globalFrame.site;
  let mark = markOf(runtime.frame);
  if (at) {
    const { source, offset } = at;
    mark = { site: { ...top, source, offset }, origin: source.origin, callee: undefined, outer: mark };
  }
  const exception = new Exception(runtime, mark).define('code', code).define('message', message);
  definePosition(exception, mark?.site ?? top, mark?.origin ?? top.source.origin);
  return exception.define(
    'stackTrace',
    lazySlot(() => stackTrace(runtime, exception.marks)),
  );
}

/** Where a frame and its callers stand. The global frame has no mark. */
function markOf(innermost: Frame): Mark | undefined {
  const frames: Frame[] = [];
  let mark: Mark | undefined;
  for (let frame = innermost; frame.caller && !mark; frame = frame.caller) {
    frames.push(frame);
    mark = callerMarks.get(frame);
  }
  spend(frames.length + 1);
  for (const frame of frames.reverse()) {
    if (mark && frame !== innermost) callerMarks.set(frame, mark);
    mark = { site: frame.site, origin: frame.site.source.origin, callee: frame.callee, outer: mark };
  }
  return mark;
}

function definePosition(object: Obj, site: Site, origin: Origin): Obj {
  const { name, line, column } = site.source.position(site.offset, origin);
  return object.define('script', name).define('line', line).define('column', column);
}

function stackTrace(runtime: Runtime, marks: readonly Mark[]): Value {
  const entries: Obj[] = [];
  for (const mark of marks) {
    for (let site: Site | undefined = mark.site; site; site = site.parent) {
      spend(4);
      entries.push(definePosition(runtime.object(), site, mark.origin));
    }
  }
  return runtime.array(entries);
}

const SYSTEM_CODES = new Map<string | undefined, CodeName>([
  ['ENOENT', 'NOT_FOUND'],
  ['EACCES', 'ACCESS'],
  ['EROFS', 'ACCESS'],
  ['EEXIST', 'ALREADY_EXISTS'],
  ['ENOTDIR', 'TYPE'],
  ['EISDIR', 'TYPE'],
  ['ELOOP', 'CYCLES_DETECTED'],
  ['ENAMETOOLONG', 'RANGE'],
  ['EINVAL', 'MISUSE'],
]);

/** The errno name of a system error. Node's own `ERR_` codes are not among them. */
export function systemCode(error: unknown): string | undefined {
  const code = errorCode(error);
  return error instanceof Fault || !/^E[A-Z\d]+$/.test(code ?? '') ? undefined : code;
}

/** The message of a thrown JavaScript value. */
export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : String(error);
}

function faultFor(error: unknown): Fault {
  const message = messageOf(error);
  const errno = systemCode(error);
  if (errno) return new Fault(SYSTEM_CODES.get(errno) ?? 'IO', message);
  if (message === 'Maximum call stack size exceeded') {
    noteOverflow();
    return new Fault('RANGE', 'calls or values nest too deeply');
  }
  if (isError(error, RangeError) || errorCode(error) === 'ERR_STRING_TOO_LONG') return new Fault('RANGE', message);
  return new Fault(isError(error, TypeError) ? 'MISUSE' : 'ERROR', message);
}

/**
 * The exception for anything that was thrown, but for a jump or a halt, which are thrown on.
 * Unwinding leaves `runtime.frame` where the error arose, so this must run before that is put right.
 */
export function toException(runtime: Runtime, thrown: unknown): Exception {
  if (thrown instanceof Exception) return thrown;
  if (thrown instanceof Jump || thrown instanceof Halt) throw thrown;
  const fault = thrown instanceof Fault ? thrown : faultFor(thrown);
  const at = fault instanceof SyntaxFault ? fault : undefined;
  const exception = createException(runtime, codeNumber(fault.code), fault.message, at);
  if (fault !== thrown) exception.cause = thrown;
  const errno = systemCode(thrown);
  return errno ? exception.define('errno', errno) : exception;
}
