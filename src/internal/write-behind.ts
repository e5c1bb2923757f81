import { addExitDuty, type ExitDuty, removeExitDuty } from './exit.js';
import { isError } from './realms.js';
import { hostFs } from './runtime.js';

interface Flushable {
  flush(): void;
}

/** What `drainTo` needs of a ring buffer. */
interface Ring {
  empty(consume: (view: Uint8Array) => number): unknown;
  sink(consume: (view: Uint8Array) => number, length: number): unknown;
  clear(): unknown;
}

const duties = new WeakMap<Flushable, ExitDuty>();

/** Has `writer` flushed at process exit, as stdio does, unless `cancelFlushAtExit` comes first. */
export function flushAtExit(writer: Flushable): void {
  // It may sit on a file in a volume, and so goes before every container.
  const duty = duties.get(writer) ?? {
    nesting: Number.MAX_SAFE_INTEGER,
    abandon: () => {},
    finish: () => flushOrWarn(writer),
  };
  duties.set(writer, duty);
  addExitDuty(duty);
}

/** Undoes `flushAtExit`. */
export function cancelFlushAtExit(writer: Flushable): void {
  const duty = duties.get(writer);
  if (duty) removeExitDuty(duty);
}

function flushOrWarn(writer: Flushable): void {
  try {
    writer.flush();
  } catch (error) {
    if ((error as NodeJS.ErrnoException)?.code === 'EPIPE') return;
    process.exitCode ||= 1;
    hostFs.writeSync(2, `whio: buffered writes were lost at exit: ${(error as Error)?.message}\n`);
  }
}

/** Notes on the error of a sequential write how much got through first, so that a retry need not repeat it. */
export function withProgress(error: unknown, bytesWritten: number): unknown {
  return isError(error) ? Object.assign(error, { bytesWritten }) : error;
}

/** Writes all of the current facet to `output`. After a failure, the facet holds what did not get through. */
export function drainTo(ring: Ring, output: { write(source: Uint8Array): number }): void {
  try {
    ring.empty((view) => {
      output.write(view);
      return view.length;
    });
  } catch (error) {
    const { bytesWritten = 0 } = Object(error);
    ring.sink((view) => view.length, bytesWritten);
    throw bytesWritten > 0 ? withProgress(error, 0) : error;
  }
  ring.clear();
}
