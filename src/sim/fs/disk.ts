import type { Core } from '../../epfs/core/index.js';
import { Contents, FOLDER, Folders, type Inode, Inodes } from '../../epfs/core/index.js';
import type { VolumeEngine } from '../../epfs/volume-engine.js';
import { formatVolume, openVolume } from '../../epfs/volume-handle.js';
import { type FileTree, writeTree } from '../../epfs/volume-objects.js';
import type { Clock } from '../../internal/clock.js';
import { nowMs } from '../../internal/runtime.js';
import { SimDevice } from '../sim-device.js';
import { type Change, LOST, type Losses } from './events.js';
import { FileEdit } from './file-edit.js';

/** The real time, without the timer that commits. */
export const TIMERLESS: Clock = { now: nowMs, schedule: () => () => {} };

/** An inode may lose its last name before an earlier change gives it another, so none is ever deleted. */
class LastingInodes extends Inodes {
  /** The inode that `make` gives. It lets `createUnchecked` name a folder that exists, which `link` refuses. */
  toName = 0;

  override discard(inode: Inode): void {
    this.save(inode);
  }

  override make(mode: number, timeMs: number, ino?: number): Inode {
    return ino === undefined ? this.get(this.toName) : super.make(mode, timeMs, ino);
  }
}

/** A folder may have no path yet. The order that `Ledger` keeps rules out circles. */
class LooseFolders extends Folders {
  override contains(): boolean {
    return false;
  }
}

/** A volume in memory, on which recorded changes are replayed with their inode numbers. */
export class Disk {
  readonly #volume: VolumeEngine;
  readonly #inodes: LastingInodes;
  readonly #folders: Folders;
  readonly #contents: Contents;
  #timeMs = 0;
  /** No inode has this number or a higher one. */
  numberLimit: number;

  private constructor(
    private readonly device: SimDevice,
    volume: VolumeEngine,
    numberLimit: number,
  ) {
    this.#volume = volume;
    this.#inodes = new LastingInodes(volume.store, { ...TIMERLESS, now: () => this.#timeMs });
    this.#folders = new LooseFolders(this.#inodes);
    this.#contents = new Contents(this.#inodes);
    this.numberLimit = numberLimit;
  }

  /** A disk that holds these files. */
  static with(files: FileTree): Disk {
    const device = new SimDevice();
    const volume = formatVolume(device, { clock: TIMERLESS });
    try {
      writeTree(volume.fs, files, '/');
    } catch (error) {
      volume.store.close();
      throw error;
    }
    return new Disk(device, volume, volume.inodes.numberLimit());
  }

  /** Once a program runs on it, nothing more may be replayed. */
  get store(): Core['store'] {
    return this.#volume.store;
  }

  /** Takes a time that does not depend on how much it holds. */
  copy(): Disk {
    this.store.sync();
    const device = this.device.copy();
    return new Disk(device, openVolume(device, { clock: TIMERLESS }), this.numberLimit);
  }

  close(): void {
    this.store.close();
  }

  hasName(ino: number): boolean {
    return this.#inodes.get(ino).nlink > 0;
  }

  /** Makes the inode that a change creates, if it does, without its name. */
  bear(change: Change): void {
    if (change.kind !== 'name' || !change.born) return;
    const { inode: attributes, content } = change.born;
    const inode = this.#inodes.make(attributes.mode, change.timeMs, change.ino);
    inode.assign(attributes);
    if (inode.type !== FOLDER) inode.nlink = 0;
    this.#timeMs = change.timeMs;
    this.#inodes.change(() => this.#inodes.save(inode));
    if (content) this.#contents.write(change.ino, content, 0);
    this.numberLimit = change.ino + 1;
  }

  /** Replays what arrives of `changes`. */
  apply(changes: Iterable<Change>, losses?: Losses): void {
    const edits = new Map<number, FileEdit>();
    const save = (edit: FileEdit): void => {
      this.#timeMs = edit.timeMs;
      edit.save();
      edits.delete(edit.ino);
    };
    for (const change of changes) {
      const remains = losses?.get(change);
      if (remains === LOST) continue;
      const { ino } = change;
      if (change.kind === 'write') {
        const edit = edits.get(ino) ?? new FileEdit(this.#contents, ino, this.#inodes.get(ino).size);
        edits.set(ino, edit);
        edit.write(change, remains);
        continue;
      }
      if (change.kind !== 'name' && edits.has(ino)) save(edits.get(ino) as FileEdit);
      this.#timeMs = change.timeMs;
      if (change.kind === 'resize') this.#contents.truncate(ino, change.size);
      else if (change.kind === 'attributes') this.#inodes.setAttributes(ino, change.attributes);
      else this.#rename(change);
    }
    for (const edit of edits.values()) save(edit);
  }

  #rename({ ino, from, to, isFolder }: Change & { kind: 'name' }): void {
    const folders = this.#folders;
    this.#inodes.toName = ino;
    if (from && to) folders.rename(from.folder, from.name, to.folder, to.name);
    else if (from) folders.unlink(from.folder, from.name);
    else if (to && isFolder) folders.createUnchecked(to.folder, to.name, FOLDER);
    else if (to) folders.link(to.folder, to.name, ino);
  }
}
