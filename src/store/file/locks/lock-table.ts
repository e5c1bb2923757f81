import type { Device, DeviceLocation } from '../../../dev/device.js';
import { FileDevice } from '../../../dev/index.js';
import { descriptorFlags } from '../../../internal/open-mode.js';
import { hostFs } from '../../../internal/runtime.js';
import { ByteRangeLocks } from './byte-ranges.js';
import { LockFolder } from './lock-folder.js';
import type { LockOutcome, LockWay } from './way.js';
import { WholeFileLocks } from './whole-files.js';

const byDescriptor = new Map<number, LockTable>();
const byRoot = new WeakMap<object, LockTable>();

/**
 * The locks of all handles in this thread on one descriptor, or on one device that is no file. The kernel cannot tell
 * such handles apart, so this does, and asks the kernel for a byte only once.
 */
export class LockTable implements Omit<LockWay, 'abandon'> {
  /** For each byte that is held: the number of its sharers, or -1. */
  readonly #holders = new Map<number, number>();
  readonly #devices: Device[] = [];
  /** The descriptor that holds the locks, if that is not the device's own. */
  #ownFd: number | undefined;

  /** Without a way, it keeps out only the handles that use this table. */
  constructor(
    private way?: LockWay,
    private readonly fd?: number,
  ) {}

  /** The table for a device. `leave` must follow. */
  static join(device: Device): LockTable {
    const { root, fd, path } = device.location;
    const table = fd === undefined ? (byRoot.get(root) ?? new LockTable()) : LockTable.#forDescriptor(fd, path);
    if (fd === undefined) byRoot.set(root, table);
    table.#devices.push(device);
    return table;
  }

  static #forDescriptor(fd: number, path: DeviceLocation['path']): LockTable {
    const known = byDescriptor.get(fd);
    const isUsable = known ? known.#isOpen() : false;
    if (known && isUsable) return known;
    // Locks belong to the open file, which other threads may have borrowed too.
    const own = path === undefined ? openAgain(fd) : undefined;
    const table = new LockTable(undefined, fd);
    table.#ownFd = own;
    try {
      table.way = ByteRangeLocks.workOn(own ?? fd)
        ? new ByteRangeLocks(own ?? fd)
        : new WholeFileLocks(own ?? fd, path === undefined ? undefined : LockFolder.beside(path, fd));
    } catch (error) {
      table.#forget();
      throw error;
    }
    byDescriptor.set(fd, table);
    return table;
  }

  /** Whether other processes see these locks. */
  get inKernel(): boolean {
    return this.way !== undefined;
  }

  /** Call when a handle holds nothing any more. */
  leave(device: Device): void {
    this.#devices.splice(this.#devices.indexOf(device), 1);
    if (this.#devices.length === 0) this.#forget();
  }

  /** Unlike the kernel's, it can be called for a byte that is held, once for each holder. */
  tryLock(byte: number, exclusive: boolean): LockOutcome {
    const holders = this.#holders.get(byte) ?? 0;
    if (holders < 0 || (holders > 0 && exclusive)) return 'busy';
    const outcome = (holders === 0 && this.#kernel()?.tryLock(byte, exclusive)) || 'locked';
    if (outcome === 'locked') this.#holders.set(byte, exclusive ? -1 : holders + 1);
    return outcome;
  }

  /** Shares a byte that the kernel's way has no means to lock. */
  lockInThisThread(byte: number): void {
    this.#holders.set(byte, 1);
  }

  unlock(byte: number): void {
    const holders = this.#holders.get(byte) as number;
    if (holders > 1) {
      this.#holders.set(byte, holders - 1);
      return;
    }
    this.#holders.delete(byte);
    this.#kernel()?.unlock(byte);
  }

  isTaken(first: number, count: number, onlyExclusive: boolean): boolean {
    const bytes = count === 1 ? [first] : [...this.#holders.keys()];
    const held = bytes.filter((byte) => byte >= first && byte < first + count && this.#holders.has(byte));
    if (held.length === 0) return this.#kernel()?.isTaken(first, count, onlyExclusive) ?? false;
    return !onlyExclusive || held.some((byte) => this.#holders.get(byte) === -1);
  }

  #kernel(): LockWay | undefined {
    return this.way && this.#isOpen() ? this.way : undefined;
  }

  /** The caller may have closed a device under its container, and the descriptor's number be another file's by now. */
  #isOpen(): boolean {
    for (const device of this.#devices) if (isOpen(device)) return true;
    this.#forget();
    return false;
  }

  #forget(): void {
    if (this.fd !== undefined && byDescriptor.get(this.fd) === this) byDescriptor.delete(this.fd);
    this.way?.abandon();
    this.way = undefined;
    if (this.#ownFd !== undefined) hostFs.closeSync(this.#ownFd);
    this.#ownFd = undefined;
  }
}

/** The same file, opened anew. Only Linux can do that, and only for a user who could open it by its name. */
function openAgain(fd: number): number | undefined {
  if (process.platform !== 'linux') return undefined;
  const { O_RDWR, O_WRONLY } = hostFs.constants;
  try {
    return hostFs.openSync(`/proc/self/fd/${fd}`, descriptorFlags(fd) & (O_RDWR | O_WRONLY));
  } catch {
    return undefined;
  }
}

function isOpen(device: Device): boolean {
  if (device instanceof FileDevice) return !device.closed;
  try {
    return device.location.fd !== undefined;
  } catch {
    return false;
  }
}
