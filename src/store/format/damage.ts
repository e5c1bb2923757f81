import type { WhioError } from '../../errors.js';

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
