import { syncFolder } from '../../dev/sync-folder.js';
import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { runAll } from '../../internal/run-all.js';
import { hostFs, nowMs, posix } from '../../internal/runtime.js';
import { type ByteString, type Entry, HostWriter, quote, type Tree, toPath, tryChown, walk } from '../trees/index.js';
import { STAGE_NAME } from './folder-target.js';
import { type Action, linkKey } from './plan.js';

type Write = Extract<Action, { kind: 'write' }>;

const OWNER_ALL = 0o700;

/**
 * Carries out a plan in a host folder. All that is new is first written and flushed beside its place, so that a full
 * disk, a bad name or a damaged source changes nothing. Then it is renamed into place.
 */
export class FolderUpdate {
  /** The folders whose entries change, by their paths. */
  readonly #touched = new Map<ByteString, Entry>();
  /** Those of them that are writable only for now. */
  readonly #opened = new Map<ByteString, Entry>();
  /** Where each entry that is written lies until the commit, by its path. */
  readonly #staged = new Map<ByteString, ByteString>();
  readonly #linked = new Map<string, ByteString>();
  /** What is left to do for a new folder once it has its name. */
  readonly #afterRename = new Map<Action, () => void>();
  /** Builds go by modification times, and the source's may be older than what was built from the old file. */
  readonly #timeNs = BigInt(Math.floor(nowMs())) * 1_000_000n;

  constructor(
    private readonly top: ByteString,
    private readonly actions: Action[],
    private readonly source: Tree,
  ) {}

  /** Writes what is new, out of the way. It yields how many bytes each step wrote. */
  *stage(): Generator<number> {
    const newFolders: [Write, HostWriter][] = [];
    for (const action of this.actions) {
      try {
        if (action.kind !== 'update' && action.folder) this.#touch(action.folder);
        if (action.kind === 'write') {
          const writer = yield* this.#write(action);
          if (action.entry.type === 'directory') newFolders.push([action, writer]);
        }
      } catch (error) {
        throw this.#locate(error, action);
      }
      yield 0;
    }
    for (const [action, writer] of newFolders.reverse()) {
      const at = this.#staged.get(action.entry.path) as ByteString;
      syncFolder(toPath(at));
      // A folder has to be writable to move into another.
      const { mode, path } = action.entry;
      const waits = action.folder && (mode & OWNER_ALL) !== OWNER_ALL;
      if (waits) this.#afterRename.set(action, () => hostFs.chmodSync(toPath(this.top + path), mode));
      writer.put({ kind: 'leave', entry: { ...this.#asRoot(action.entry), mode: waits ? mode | OWNER_ALL : mode } });
      yield 0;
    }
  }

  /** Puts it all in place, unless another program has changed any of that since the plan was made. */
  commit(): void {
    const freed = new Set(this.actions.flatMap((each) => (each.kind === 'remove' ? [this.#inodeAt(each.old)] : [])));
    for (const action of this.actions) this.#verify(action, freed);
    const folderUpdates: Extract<Action, { kind: 'update' }>[] = [];
    for (const action of this.actions) {
      try {
        if (action.kind === 'update' && action.old.type === 'directory') folderUpdates.push(action);
        else this.#carryOut(action);
      } catch (error) {
        throw this.#locate(error, action, '; the changes before it are made, and applying again goes on from there');
      }
    }
    for (const path of this.#touched.keys()) syncFolder(toPath(this.top + path));
    this.cleanUp();
    for (const { old, entry } of folderUpdates.reverse()) this.#update(old, entry);
  }

  /** Removes what is still staged. Safe to repeat. */
  cleanUp(): void {
    const steps = [...this.#touched.keys()].map((path) => (): void => this.#release(path));
    runAll(steps);
  }

  #carryOut(action: Action): void {
    // What lies in a new folder moves with it.
    if (action.kind === 'write' && !action.folder) return;
    this.#verify(action);
    if (action.kind === 'update') this.#update(action.old, action.entry);
    else if (action.kind === 'write') {
      const { path } = action.entry;
      hostFs.renameSync(toPath(this.#staged.get(path) as ByteString), toPath(this.top + path));
      this.#afterRename.get(action)?.();
    } else if (action.old.type === 'directory') {
      hostFs.rmdirSync(toPath(this.top + action.old.path));
      this.#touched.delete(action.old.path);
    } else hostFs.unlinkSync(toPath(this.top + action.old.path));
  }

  #touch(folder: Entry): void {
    if (this.#touched.has(folder.path)) return;
    const path = this.top + folder.path;
    if ((folder.mode & OWNER_ALL) !== OWNER_ALL && folder.uid === process.geteuid?.()) {
      hostFs.chmodSync(toPath(path), folder.mode | OWNER_ALL);
      this.#opened.set(folder.path, folder);
    }
    hostFs.accessSync(toPath(path), hostFs.constants.W_OK);
    this.#touched.set(folder.path, folder);
  }

  #release(path: ByteString): void {
    this.#touched.delete(path);
    removeStage(this.top + path);
    const opened = this.#opened.get(path);
    if (opened) hostFs.chmodSync(toPath(this.top + path), opened.mode);
  }

  *#write({ folder, entry, old }: Write): Generator<number, HostWriter> {
    const parent = folder ? `${this.top}${folder.path}/${STAGE_NAME}` : this.#staged.get(posix.dirname(entry.path));
    if (folder) hostFs.mkdirSync(toPath(parent as ByteString), { recursive: true, mode: OWNER_ALL });
    const at = `${parent}/${entry.name}`;
    if (hostFs.lstatSync(toPath(at), { throwIfNoEntry: false })) {
      throw new WhioError('EEXIST', 'this host takes its name and another for the same');
    }
    this.#staged.set(entry.path, at);
    const writer = new HostWriter(at, {
      follow: false,
      onFailure(error: Error): never {
        throw error;
      },
    });
    const key = linkKey(entry);
    const first = key && this.#linked.get(key);
    if (key && !first) this.#linked.set(key, at);
    if (first) hostFs.linkSync(toPath(first), toPath(at));
    else if (entry.type === 'directory') writer.put({ kind: 'enter', entry: this.#asRoot(entry) });
    else yield* this.#writeLeaf(writer, at, entry, old);
    return writer;
  }

  *#writeLeaf(writer: HostWriter, at: ByteString, entry: Entry, old: Entry | undefined): Generator<number> {
    const root = this.#asRoot(entry);
    let fd: number | undefined;
    try {
      for (const item of walk(this.source, entry)) {
        writer.put({ ...item, entry: root });
        if (item.kind === 'open') fd = hostFs.openSync(toPath(at), 'r+');
        // Anyone may keep the group of the file that they replace, if they are in it.
        if (item.kind === 'open' && old) tryChown(hostFs.fchownSync, fd as number, entry);
        if (item.kind === 'data') yield item.bytes.length;
      }
      if (fd !== undefined) hostFs.fsyncSync(fd);
    } finally {
      if (fd !== undefined) hostFs.closeSync(fd);
      writer.abandon();
    }
  }

  #asRoot(entry: Entry): Entry {
    return { ...entry, path: '', atimeNs: this.#timeNs, mtimeNs: this.#timeNs };
  }

  #update(old: Entry, entry: Entry): void {
    const path = toPath(this.top + old.path);
    if (old.uid !== entry.uid || old.gid !== entry.gid) tryChown(hostFs.lchownSync, path, entry);
    if (old.type !== 'symlink') hostFs.chmodSync(path, entry.mode);
  }

  #inodeAt({ path }: Entry): bigint | undefined {
    return hostFs.lstatSync(toPath(this.top + path), { bigint: true, throwIfNoEntry: false })?.ino;
  }

  /** Throws unless the place of an action is as the plan saw it. `freed` are the inodes that will make room first. */
  #verify(action: Action, freed?: Set<bigint | undefined>): void {
    if (action.kind === 'write' && !action.folder) return;
    const { old } = action;
    const path = this.top + pathOf(action);
    const now = hostFs.lstatSync(toPath(path), { bigint: true, throwIfNoEntry: false });
    if (!old && now && !freed?.has(now.ino)) {
      throw new WhioError(
        'EEXIST',
        `something that cannot be compared or has just come is in the way of ${quote(path)}`,
      );
    }
    if (!old || (old.type === 'directory' && now?.isDirectory())) return;
    const isSameInode = typeof old.id !== 'number' || old.id === Number(now?.ino);
    if (isSameInode && now?.mtimeNs === old.mtimeNs && Number(now.size) === old.size) return;
    throw new WhioError('EBUSY', `another program changed ${quote(path)} just now; apply again`);
  }

  /** The host's own message would name the stage. */
  #locate(error: unknown, action: Action, outcome = ''): unknown {
    const code = errorCode(error);
    if (code === undefined) return error;
    const detail = errorDetail(error as Error).replaceAll(`/${STAGE_NAME}/`, '/');
    return new WhioError(code, `cannot change ${quote(this.top + pathOf(action))}: ${detail}${outcome}`, {
      cause: error,
    });
  }
}

function pathOf(action: Action): ByteString {
  return (action.kind === 'write' ? action.entry : action.old).path;
}

/** Removes the stage in a folder, if there is one. Folders in it may be read-only. */
export function removeStage(folder: ByteString): void {
  const pending = [`${folder}/${STAGE_NAME}`];
  const emptied: ByteString[] = [];
  for (const path of pending) {
    const stats = hostFs.lstatSync(toPath(path), { throwIfNoEntry: false });
    if (stats?.isDirectory()) {
      if ((stats.mode & OWNER_ALL) !== OWNER_ALL) hostFs.chmodSync(toPath(path), OWNER_ALL);
      for (const name of hostFs.readdirSync(toPath(path), 'latin1')) pending.push(`${path}/${name}`);
      emptied.push(path);
    } else if (stats) hostFs.unlinkSync(toPath(path));
  }
  for (const path of emptied.reverse()) hostFs.rmdirSync(toPath(path));
}
