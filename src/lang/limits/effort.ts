// Code that can run long, or allocate much, without taking a step of the script reports it here. Either call may throw,
// so make it only where nothing is half changed.

/** Watches the evaluation that is running. It throws to stop that, and is told how much is about to be allocated. */
export type Watcher = (wantedBytes: number) => void;

/** A unit of effort is about the work on one entry of a list, or on this many characters at the engine's speed. */
const CHARACTERS_PER_UNIT = 16;
const UNITS_BETWEEN_LOOKS = 8192;

let watcher: Watcher | undefined;
let unitsLeft = UNITS_BETWEEN_LOOKS;

/** Makes `next` the watcher, and returns the one to put back afterwards. */
export function watchWith(next: Watcher | undefined): Watcher | undefined {
  const previous = watcher;
  watcher = next;
  return previous;
}

function look(wantedBytes: number): void {
  unitsLeft = UNITS_BETWEEN_LOOKS;
  watcher?.(wantedBytes);
}

/** Counts the work on some entries. */
export function spend(units = 1): void {
  unitsLeft -= units;
  if (unitsLeft < 0) look(0);
}

/** Counts a pass over text or bytes. */
export function spendOnText(length: number): void {
  spend(1 + Math.floor(length / CHARACTERS_PER_UNIT));
}

/** Announces an allocation. */
export function claim(bytes: number): void {
  if (bytes < CHARACTERS_PER_UNIT * UNITS_BETWEEN_LOOKS) spendOnText(bytes);
  else look(bytes);
}
