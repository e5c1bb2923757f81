import { errorCode, type WhioError } from '../../errors.js';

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

/** The result of `read`, or undefined if it meets damage, which `onDamage` then hears of. */
export function unlessDamaged<T>(read: () => T, onDamage?: (error: Error) => void): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) !== 'ECORRUPT') throw error;
    onDamage?.(error as Error);
    return undefined;
  }
}
