import nodeFs from 'node:fs';
import { Device, type DeviceLocation } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { allowsReading, allowsWriting } from '../internal/open-mode.js';
import type { Core, Inode, OpenFile } from './core/index.js';

/** A file in a volume, as a device. */
export class VolumeDevice extends Device {
  readonly #core: Core;
  readonly #flags: number;
  readonly #file: OpenFile;
  readonly #siblings: Set<VolumeDevice>;
  #rolledBack = false;

  /** The device is a member of `siblings` for as long as it is open. */
  constructor(core: Core, ino: number, flags: number, siblings: Set<VolumeDevice>) {
    super();
    this.#core = core;
    this.#flags = flags;
    this.#file = core.inodes.openFiles.acquire(ino);
    this.#siblings = siblings.add(this);
  }

  get size(): number {
    this.checkOpen();
    return this.#inode().size;
  }

  override get readable(): boolean {
    return allowsReading(this.#flags);
  }

  get writable(): boolean {
    return allowsWriting(this.#flags);
  }

  override get location(): DeviceLocation {
    return { root: this.#file, offset: 0, host: this.#core.store };
  }

  override get appendsWrites(): boolean {
    return (this.#flags & nodeFs.constants.O_APPEND) !== 0;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    return this.#core.contents.read(this.#inode().ino, target, position);
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
    this.#core.contents.write(this.#inode().ino, source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#core.contents.truncate(this.#inode().ino, size);
  }

  override sync(): void {
    this.checkOpen();
    this.#inode();
    this.#core.store.sync();
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    this.#siblings.delete(this);
    this.#core.inodes.release(this.#file);
  }

  /** The changes after `serial` were undone. If this file had any, whatever is built on the device is out of date. */
  rolledBackTo(serial: number): void {
    this.#rolledBack ||= this.#file.changedAt > serial;
  }

  #inode(): Inode {
    if (this.#rolledBack) throw new WhioError('ESTALE', 'a rollback changed the file since this device was opened');
    return this.#core.inodes.ofOpenFile(this.#file);
  }
}
