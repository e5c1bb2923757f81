// A place in a folder has the same objects as one in a bucket, each as a file. So either can be copied to the other.
import type { FileHandle } from 'node:fs/promises';
import { errorCode, WhioError } from '../../errors.js';
import { builtin, hostFs, hostPath, nowMs, sleep } from '../../internal/runtime.js';
import { type LockedFile, openLocked, quotePath, syncFolder } from '../../store/file/index.js';
import { type Condition, type Found, type Listed, Objects, type PutOptions } from '../objects.js';
import type { BucketOptions } from '../options.js';
import { inParallel } from '../parallel.js';
import { withOutlook } from '../patience.js';

/** A place in a folder of this machine. */
export interface FolderAddress {
  /** What messages call it: `file:///mnt/nas/app`. */
  name: string;
  path: string;
}

/** An empty file, which is locked during a conditional write. */
const LOCK = 'lock';
/** What a conditional write leaves if it is cut off. */
const TEMPORARY = /^HEAD\.[\da-f]{16}\.tmp$/;
const RETRY_MS = 20;
/** With `RETRY_MS`, ten seconds. */
const MAX_WAITS = 500;

/**
 * The objects of a place in a folder. The first write makes that folder, but never the one that holds it: like a bucket
 * that must exist, so that a disk that is not mounted is not taken for an empty place.
 */
export class FolderObjects extends Objects {
  readonly needsProbe = false;
  readonly skewMs = 0;
  readonly #path: string;

  constructor({ name, path }: FolderAddress, options: BucketOptions, signal?: AbortSignal) {
    super(name, options, signal);
    this.#path = path;
  }

  get(key: string): Promise<Found | undefined> {
    return this.#read(key, async (file) => {
      const bytes = await file.readFile();
      return { bytes, etag: etagOf(bytes) };
    });
  }

  getRange(key: string, start: number, end: number, room?: Uint8Array): Promise<Uint8Array | undefined> {
    return this.#read(key, async (file) => {
      const target = room ?? new Uint8Array(end - start);
      let filled = 0;
      for (let count = 1; count > 0 && start + filled < end; filled += count) {
        count = (await file.read(target, filled, end - start - filled, start + filled)).bytesRead;
      }
      return target.subarray(0, filled);
    });
  }

  put(
    key: string,
    body: Uint8Array,
    { condition }: PutOptions = {},
  ): Promise<{ etag: string | undefined } | undefined> {
    return this.#call('write', key, async (path) => {
      // Only its owner may enter a new place, as the container may be private.
      await makeFolder(this.#path, 0o700);
      if (condition) return this.#replace(key, body, condition);
      await makeFolder(hostPath.dirname(path), 0o777);
      await writeDurably(path, body);
      syncFolder(hostPath.dirname(path));
      return { etag: undefined };
    });
  }

  delete(key: string): Promise<void> {
    return this.#call('delete', key, (path) => unlessMissing(hostFs.promises.unlink(path)));
  }

  list(folder: string): Promise<Listed[]> {
    return this.#call('list', folder, async (path) => {
      const listed: Listed[] = [];
      await inParallel((await unlessMissing(hostFs.promises.readdir(path))) ?? [], async (name) => {
        const stats = await unlessMissing(hostFs.promises.stat(hostPath.join(path, name)));
        if (stats?.isFile()) listed.push({ name, size: stats.size, ageMs: Math.max(0, nowMs() - stats.mtimeMs) });
      });
      return listed;
    });
  }

  /** Readers take no lock, so the file is replaced whole. The kernel frees the lock of a writer that dies. */
  async #replace(key: string, body: Uint8Array, condition: Condition): Promise<{ etag: string } | undefined> {
    const lock = await this.#lock();
    try {
      const names = await hostFs.promises.readdir(this.#path);
      for (const name of names.filter((each) => TEMPORARY.test(each))) await this.delete(name);
      const present = await this.get(key);
      if (present?.etag !== ('if-match' in condition ? condition['if-match'] : undefined)) return undefined;
      const path = hostPath.join(this.#path, key);
      const temporary = `${path}.${this.surroundings.newId()}.tmp`;
      await writeDurably(temporary, body);
      // Windows refuses while a reader has the old file open.
      const inUse = process.platform === 'win32' ? ['EPERM', 'EACCES', 'EBUSY'] : [];
      await this.#waitOut(inUse, () => hostFs.promises.rename(temporary, path));
      // Where a folder cannot be flushed, flushing a file also flushes the journal that holds its name.
      if (!syncFolder(this.#path)) await withFile(path, 'r+', (file) => file.sync());
      return { etag: etagOf(body) };
    } finally {
      lock.close();
    }
  }

  async #lock(): Promise<LockedFile> {
    const path = hostPath.join(this.#path, LOCK);
    // Closing a descriptor of the file may drop this process's locks on it, so it is not opened needlessly.
    if (!hostFs.existsSync(path)) hostFs.closeSync(hostFs.openSync(path, 'a'));
    return this.#waitOut(['EBUSY'], () => openLocked(path, false, 'alone'));
  }

  async #waitOut<Result>(codes: string[], attempt: () => Result | Promise<Result>): Promise<Result> {
    for (let waits = 0; ; waits++) {
      try {
        return await attempt();
      } catch (error) {
        if (waits === MAX_WAITS || !codes.includes(errorCode(error) ?? '')) throw error;
      }
      await sleep(RETRY_MS);
      this.signal?.throwIfAborted();
    }
  }

  #read<Result>(key: string, read: (file: FileHandle) => Promise<Result>): Promise<Result | undefined> {
    return this.#call('read', key, async (path) => {
      const result = await unlessMissing(withFile(path, 'r', read));
      if (result === undefined) await hostFs.promises.access(hostPath.dirname(this.#path));
      return result;
    });
  }

  async #call<Result>(verb: string, key: string, work: (path: string) => Promise<Result>): Promise<Result> {
    this.signal?.throwIfAborted();
    try {
      return await work(hostPath.join(this.#path, key));
    } catch (cause) {
      this.signal?.throwIfAborted();
      const code = errorCode(cause) ?? 'EIO';
      const failure = `cannot ${verb} ${this.name}/${key}`;
      if (code === 'ENOTDIR') throw new WhioError(code, `${failure}: a file: URL must name a folder`, { cause });
      if (code !== 'ENOENT') {
        const reason = (cause as Error).message.replace(/^\w+: |, \w+( '.*)?$|; if nothing else can open it.*/gs, '');
        throw new WhioError(code, `${failure}: ${reason}`, { cause });
      }
      const advice = `the folder ${quotePath(hostPath.dirname(this.#path))} is missing; make it, or mount its disk`;
      throw withOutlook(new WhioError(code, `${failure}: ${advice}`, { cause }), 'passing');
    }
  }
}

function etagOf(bytes: Uint8Array): string {
  return builtin('node:crypto').createHash('sha256').update(bytes).digest('hex');
}

async function makeFolder(path: string, mode: number): Promise<void> {
  try {
    await hostFs.promises.mkdir(path, mode);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  // Also if it was there: whoever made it may not have got this far.
  syncFolder(hostPath.dirname(path));
}

async function writeDurably(path: string, bytes: Uint8Array): Promise<void> {
  try {
    await withFile(path, 'w', async (file) => {
      await file.writeFile(bytes);
      await file.sync();
    });
  } catch (error) {
    // A follower that waits for room on a full disk must not fill it with its tries.
    await hostFs.promises.unlink(path).catch(() => {});
    throw error;
  }
}

async function withFile<Result>(
  path: string,
  flags: string,
  work: (file: FileHandle) => Promise<Result>,
): Promise<Result> {
  const file = await hostFs.promises.open(path, flags);
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

function unlessMissing<Result>(call: Promise<Result>): Promise<Result | undefined> {
  return call.catch((error) => (errorCode(error) === 'ENOENT' ? undefined : Promise.reject(error)));
}
