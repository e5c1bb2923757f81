// The filesystem's core, telling a recorder of each step before and after it takes it.
import {
  type Attributes,
  type ByteString,
  Contents,
  type Core,
  type Entry,
  FILE,
  FOLDER,
  Folders,
  type Inode,
  Inodes,
  type Name,
  type PathEnd,
  Paths,
  toBuffer,
  toByteString,
} from '../../epfs/core/index.js';
import { printable } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import { type Disk, TIMERLESS } from './disk.js';
import type { Effect, Name as FolderName } from './events.js';
import type { Recorder } from './recorder.js';

type NameEffect = Effect & { kind: 'name' };

/** A core on `disk` whose steps are recorded, and can be made to fail. */
export function recordedCore(disk: Disk, recorder: Recorder): Core {
  const pathOf = (ino: number): string => folders.pathOf(ino);
  const inodes = new RecordedInodes(disk, recorder, pathOf);
  const folders: RecordedFolders = new RecordedFolders(inodes, recorder);
  const contents = new RecordedContents(inodes, recorder, pathOf);
  contents.flushAlone = (ino, withAttributes) =>
    recorder.flush(
      ino,
      withAttributes,
      () => `flush ${inodes.get(ino).type === FOLDER ? 'the folder ' : ''}${pathOf(ino)}`,
    );
  return {
    store: disk.store,
    inodes,
    folders,
    contents,
    paths: new RecordedPaths(inodes, folders, contents, recorder),
  };
}

class RecordedInodes extends Inodes {
  #nextNumber: number;

  constructor(
    disk: Disk,
    private readonly recorder: Recorder,
    private readonly pathOf: (ino: number) => string,
  ) {
    super(disk.store, TIMERLESS);
    this.#nextNumber = disk.numberLimit;
  }

  /** Nothing is undone here: a `copyFile` that fails leaves what it has done, as it does on a real disk. */
  override change<T>(work: () => T): T {
    return work();
  }

  override make(mode: number, nowMs: number): Inode {
    return super.make(mode, nowMs, this.#nextNumber++);
  }

  override setAttributes(ino: number, attributes: Attributes): void {
    const what = 'uid' in attributes ? 'owner' : 'mode' in attributes ? 'mode' : 'times';
    const words = (): string => `set the ${what} of ${this.pathOf(ino)}`;
    this.recorder.attempt(words, false);
    super.setAttributes(ino, attributes);
    this.recorder.changed(ino, { kind: 'attributes', attributes }, words);
  }
}

class RecordedContents extends Contents {
  constructor(
    private readonly inodes: Inodes,
    private readonly recorder: Recorder,
    private readonly pathOf: (ino: number) => string,
  ) {
    super(inodes);
  }

  override read(ino: number, target: Uint8Array, position: number): number {
    this.recorder.attempt(() => `read ${this.pathOf(ino)}`, false);
    return super.read(ino, target, position);
  }

  override readAll(ino: number): Buffer {
    this.recorder.attempt(() => `read ${this.pathOf(ino)}`, false);
    return super.readAll(ino);
  }

  override write(ino: number, source: Uint8Array, position: number): void {
    const wordsFor = (length: number) => (): string =>
      `write ${length} byte${length === 1 ? '' : 's'} at ${position} in ${this.pathOf(ino)}`;
    const put = (bytes: Uint8Array): void => {
      if (bytes.length === 0) return;
      const oldSize = this.inodes.get(ino).size;
      super.write(ino, bytes, position);
      this.recorder.changed(
        ino,
        { kind: 'write', position, bytes: Buffer.from(bytes), oldSize },
        wordsFor(bytes.length),
      );
    };
    this.recorder.attempt(wordsFor(source.length), true, () => put(source.subarray(0, source.length >> 1)));
    put(source);
  }

  override truncate(ino: number, size: number): void {
    const words = (): string => `truncate ${this.pathOf(ino)} to ${size} bytes`;
    this.recorder.attempt(words, size > this.inodes.get(ino).size);
    super.truncate(ino, size);
    this.recorder.changed(ino, { kind: 'resize', size }, words);
  }
}

class RecordedFolders extends Folders {
  readonly #paths = new Map<number, string>();

  constructor(
    private readonly inodes: Inodes,
    private readonly recorder: Recorder,
  ) {
    super(inodes);
  }

  /** A path of an inode, for messages. */
  pathOf(ino: number): string {
    const path = this.#paths.get(ino) ?? this.#findPath(ino);
    this.#paths.set(ino, path);
    return path;
  }

  override list(folder: number, after?: Name): Generator<Entry, void> {
    this.recorder.attempt(() => `list ${this.pathOf(folder)}`, false);
    return super.list(folder, after);
  }

  override createUnchecked(
    folder: number,
    name: Name,
    mode: number,
    content?: Uint8Array,
    attributes?: Attributes,
  ): number {
    const to = nameOf(folder, name);
    const isFolder = (mode & ~0o7777) === FOLDER;
    const words = (): string =>
      `create ${isFolder ? 'the folder ' : (mode & ~0o7777) === FILE ? '' : 'the symlink '}${this.#show(to)}`;
    this.recorder.attempt(words, true);
    const ino = super.createUnchecked(folder, name, mode, content, attributes);
    const { mode: wholeMode, uid, gid } = this.inodes.get(ino);
    const born = { inode: { mode: wholeMode, uid, gid }, content };
    this.recorder.changed(ino, { kind: 'name', to, isFolder, replaced: 0, born }, words);
    return ino;
  }

  override link(folder: number, name: Name, ino: number): void {
    const to = nameOf(folder, name);
    const words = (): string => `link ${this.#show(to)} to ${this.pathOf(ino)}`;
    this.#record(ino, { to, replaced: 0 }, words, () => super.link(folder, name, ino));
  }

  override unlink(folder: number, name: Name): void {
    const from = nameOf(folder, name);
    const words = (): string => `remove ${this.#show(from)}`;
    this.#record(this.lookup(folder, name), { from, replaced: 0 }, words, () => super.unlink(folder, name));
  }

  override rename(fromFolder: number, fromName: Name, toFolder: number, toName: Name, mayReplace?: boolean): void {
    const [from, to] = [nameOf(fromFolder, fromName), nameOf(toFolder, toName)];
    const [ino, replaced] = [this.lookup(fromFolder, fromName), this.lookup(toFolder, toName)];
    const rename = (): void => super.rename(fromFolder, fromName, toFolder, toName, mayReplace);
    if (ino === replaced) rename();
    else this.#record(ino, { from, to, replaced }, () => `rename ${this.#show(from)} to ${this.#show(to)}`, rename);
  }

  #record(
    ino: number,
    names: Pick<NameEffect, 'from' | 'to' | 'replaced'>,
    words: () => string,
    act: () => void,
  ): void {
    const isFolder = this.inodes.find(ino)?.type === FOLDER;
    this.recorder.attempt(words, names.to !== undefined);
    act();
    this.recorder.changed(ino, { kind: 'name', isFolder, ...names }, words);
    this.#paths.clear();
  }

  #show({ folder, name }: FolderName): string {
    return `${this.pathOf(folder).replace(/^\/$/, '')}/${printable(toBuffer(name))}`;
  }

  #findPath(ino: number): string {
    try {
      const [path] = this.paths(ino);
      return path ? printable(path) : 'a deleted file';
    } catch (error) {
      // After a crash, one of a file's names may be in a folder that has none.
      if (errorCode(error) !== 'ECORRUPT') throw error;
      return `inode ${ino}`;
    }
  }
}

/** Lets a call fail as it looks up its path, which is how an `open` or a `stat` fails. */
class RecordedPaths extends Paths {
  constructor(
    inodes: Inodes,
    folders: Folders,
    contents: Contents,
    private readonly recorder: Recorder,
  ) {
    super(inodes, folders, contents, '/' as ByteString);
  }

  override find(path: ByteString, follow: boolean): number {
    this.#attempt(path);
    return super.find(path, follow);
  }

  override resolve(path: ByteString, follow: boolean): number {
    this.#attempt(path);
    return super.resolve(path, follow);
  }

  override place(path: ByteString): PathEnd {
    this.#attempt(path);
    return super.place(path);
  }

  #attempt(path: ByteString): void {
    this.recorder.attemptLookup(() => `look up ${printable(toBuffer(path))}`);
  }
}

function nameOf(folder: number, name: Name): FolderName {
  return { folder, name: typeof name === 'string' ? name : toByteString(name) };
}
