import { setTimeout } from './runtime.js';

/** Something with work that the end of the process must not lose. */
export interface ExitDuty {
  /** How many containers lie around it. */
  readonly nesting: number;
  /** Drops what an unfinished transaction or call has done. */
  abandon(): void;
  /** Makes the rest durable. It does not throw. */
  finish(): void;
}

const duties = new Set<ExitDuty>();
/** For the calls of `undoOnFailure` that are under way, outermost first. */
const undoSteps: (() => void)[] = [];
let hooked = false;
let ranDry = false;

/** Whether the process is running its exit listeners, after which no timer fires. */
export function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}

/** At exit: whether the process ends because nothing is left that could run. */
export function hasRunDry(): boolean {
  return ranDry;
}

/** Has `duty` done at exit, before the program's own listeners, which may then go on using the store. */
export function addExitDuty(duty: ExitDuty): void {
  if (!hooked) {
    process.prependListener('exit', runDuties);
    process.prependListener('beforeExit', () => {
      ranDry = true;
      // It runs only if another listener gives the loop more to do.
      setTimeout(() => (ranDry = false), 0).unref();
    });
  }
  hooked = true;
  duties.add(duty);
}

/** Undoes `addExitDuty`. */
export function removeExitDuty(duty: ExitDuty): void {
  duties.delete(duty);
}

/** Runs a transaction. Once that has been undone, by an error or by the end of the process, it calls `undo`. */
export function undoOnFailure<T>(transaction: () => T, undo: () => void): T {
  undoSteps.push(undo);
  try {
    return transaction();
  } catch (error) {
    undo();
    throw error;
  } finally {
    undoSteps.pop();
  }
}

function runDuties(): void {
  const insideOut = (): ExitDuty[] => [...duties].sort((a: ExitDuty, b: ExitDuty): number => b.nesting - a.nesting);
  // `process.exit()` skips `finally`, and an inner container cannot commit during a transaction of an outer one.
  for (const duty of insideOut()) duty.abandon();
  for (const undo of undoSteps.splice(0).reverse()) {
    try {
      undo();
    } catch {
      // The transaction is undone all the same, and other containers must still commit.
    }
  }
  for (const duty of insideOut()) duty.finish();
}
