import type { WhioError } from '../../errors.js';

/** Makes the errors for one container. */
export interface DamageReporter {
  /** The error for something read that is wrong. */
  damage(detail: string): WhioError;
}
