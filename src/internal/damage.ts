import { errorCode, WhioError } from '../errors.js';

/** Stored bytes that a device refuses again and again, as it does a bad sector. The rest of the device may be sound. */
export class UnreadableError extends WhioError {
  constructor(detail: string, cause: unknown) {
    super('EIO', detail, { cause });
  }
}

/** Whether `error` says that stored bytes are wrong or cannot be read. */
export function isDamage(error: unknown): boolean {
  return error instanceof UnreadableError || errorCode(error) === 'ECORRUPT';
}

/** The result of `read`, or undefined if it meets damage, which `onDamage` then hears of. */
export function unlessDamaged<T>(read: () => T, onDamage?: (error: Error) => void): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!isDamage(error)) throw error;
    onDamage?.(error as Error);
    return undefined;
  }
}
