import { errorCode } from '../../../errors.js';
import { tryLock, unlock } from '../../../internal/native-locks.js';
import { LockByte, type LockOutcome, type LockWay } from './way.js';

/** The way of Linux and Windows: each byte is one byte of the file. */
export class ByteRangeLocks implements LockWay {
  constructor(private readonly fd: number) {}

  /** Whether the system locks ranges. macOS refuses any but the whole file. */
  static workOn(fd: number): boolean {
    try {
      new ByteRangeLocks(fd).isTaken(LockByte.queue - 1, 1, true);
      return true;
    } catch (error) {
      if (errorCode(error) === 'EINVAL') return false;
      throw error;
    }
  }

  tryLock(byte: number, exclusive: boolean): LockOutcome {
    return tryLock(this.fd, byte, 1, exclusive) ? 'locked' : 'busy';
  }

  unlock(byte: number): void {
    unlock(this.fd, byte, 1);
  }

  isTaken(first: number, count: number, onlyExclusive: boolean): boolean {
    if (!tryLock(this.fd, first, count, !onlyExclusive)) return true;
    unlock(this.fd, first, count);
    return false;
  }

  abandon(): void {}
}
