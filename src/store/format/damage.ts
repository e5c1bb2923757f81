import type { WhioError } from '../../errors.js';
import { BASE_POSITION } from './layout.js';

/** Makes the errors for one container. */
export interface DamageReporter {
  /** The error for something read that is wrong. */
  damage(detail: string): WhioError;
}

/** Where stored bytes come from. */
export interface BlockSource extends DamageReporter {
  /** Fills all of `target`, or throws. */
  read(target: Uint8Array, position: number): void;
}

/** A position, as messages give it. */
export function byteAt(position: number): string {
  return position < BASE_POSITION ? `byte ${position}` : `byte ${position - BASE_POSITION} of its base`;
}
