import { Device, type DeviceLocation } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { allowsReading, allowsWriting } from '../internal/open-mode.js';
import { hostFs } from '../internal/runtime.js';
import { type Core, type Inode, Kind, keepVersion, type OpenFile, type Version } from './core/index.js';

/** A file in a volume, as a device. */
export class VolumeDevice extends Device {
  readonly #core: Core;
  readonly #flags: number;
  readonly #file: OpenFile;
  readonly #siblings: Set<VolumeDevice>;
  readonly #version: Version;
  readonly #outer: Core['store'];
  /** Why whatever is built on the device is out of date, if it is. */
  #staleness: string | undefined;
  /** The last commit at which no other handle is known to have changed the file, once the handle has moved on. */
  #uncheckedSince: string | undefined;
  #currentAt = -1;

  /** The device is a member of `siblings` for as long as it is open. */
  constructor(present: Core, ino: number, flags: number, siblings: Set<VolumeDevice>) {
    super();
    this.#version = keepVersion(present);
    const { core } = this.#version;
    this.#core = core;
    this.#outer = present.store;
    present.store.retain();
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
    const isLinked = (): boolean => this.#inode().nlink > 0;
    return { root: this.#file, offset: 0, outer: this.#outer, isLinked, checkIsCurrent: () => this.#checkIsCurrent() };
  }

  override get appendsWrites(): boolean {
    return (this.#flags & hostFs.constants.O_APPEND) !== 0;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    return this.#core.contents.read(this.#inode().ino, target, position);
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
    this.#core.store.changing(() => this.#core.contents.write(this.#inode().ino, source, position));
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#core.store.changing(() => this.#core.contents.truncate(this.#inode().ino, size));
  }

  override sync(): void {
    this.checkOpen();
    this.#inode();
    this.#core.store.syncForInner();
  }

  override close(): void {
    if (this.closed) return;
    super.close();
    this.#siblings.delete(this);
    this.#core.inodes.release(this.#file);
    this.#version.release();
  }

  /** The changes after `serial` were undone. If this file had any, whatever is built on the device is out of date. */
  rolledBackTo(serial: number): void {
    if (this.#file.changedAt > serial) this.#staleness ??= 'a rollback';
  }

  /** Other handles have made commits after `revision`. */
  movedFrom(revision: string): void {
    if (this.#core.store.shared) this.#uncheckedSince ??= revision;
  }

  /** It costs nothing unless the volume's state has changed as a whole. */
  #checkIsCurrent(): void {
    const { store, inodes } = this.#core;
    if (this.closed || store.closed) return;
    if (store.shared) store.poll();
    if (this.#currentAt === inodes.stateVersion) return;
    this.#inode();
    this.#currentAt = inodes.stateVersion;
  }

  #inode(): Inode {
    const { inodes } = this.#core;
    const inode = inodes.ofOpenFile(this.#file);
    // No lock keeps two processes from writing a container in this file, so the one that is second must be stopped.
    if (this.#uncheckedSince && inodes.table.changedAfter(inodes.keys.of(inode.ino, Kind.data), this.#uncheckedSince))
      this.#staleness ??= 'another handle';
    this.#uncheckedSince = undefined;
    if (!this.#staleness) return inode;
    throw new WhioError('ESTALE', `${this.#staleness} changed the file since this device was opened`);
  }
}
