import { errorCode } from '../../errors.js';
import { hostFs, hostPath, nextTurn, sleep } from '../../internal/runtime.js';
import { type LockedFile, openLocked, syncFolder } from '../../store/file/index.js';
import type { Condition, PutOptions } from '../objects.js';
import { etagOf, FolderReader, unlessMissing, withFile } from './folder-reader.js';

/** An empty file, which is locked during a conditional write. */
const LOCK = 'lock';
/** What a conditional write leaves if it is cut off. */
const TEMPORARY = /^HEAD\.[\da-f]{16}\.tmp$/;
const RETRY_MS = 20;
/** With `RETRY_MS`, ten seconds. */
const MAX_WAITS = 500;

/** The objects of a place in a folder. The first write makes that folder, but never the one that holds it. */
export class FolderObjects extends FolderReader {
  override put(
    key: string,
    body: Uint8Array,
    { condition }: PutOptions = {},
  ): Promise<{ etag: string | undefined } | undefined> {
    return this.call('write', key, async (path) => {
      // Only its owner may enter a new place, as the container may be private.
      await makeFolder(this.path, 0o700);
      if (condition) return this.#replace(key, body, condition);
      await makeFolder(hostPath.dirname(path), 0o777);
      await writeDurably(path, body);
      syncFolder(hostPath.dirname(path));
      return { etag: undefined };
    });
  }

  override delete(key: string): Promise<void> {
    return this.call('delete', key, (path) => unlessMissing(hostFs.promises.unlink(path)));
  }

  /** Readers take no lock, so the file is replaced whole. The kernel frees the lock of a writer that dies. */
  async #replace(key: string, body: Uint8Array, condition: Condition): Promise<{ etag: string } | undefined> {
    const lock = await this.#lock();
    try {
      const names = await hostFs.promises.readdir(this.path);
      for (const name of names.filter((each) => TEMPORARY.test(each))) await this.delete(name);
      const present = await this.get(key);
      if (present?.etag !== ('if-match' in condition ? condition['if-match'] : undefined)) return undefined;
      const path = hostPath.join(this.path, key);
      const temporary = `${path}.${this.surroundings.newId()}.tmp`;
      await writeDurably(temporary, body);
      // Windows refuses while a reader has the old file open.
      const inUse = process.platform === 'win32' ? ['EPERM', 'EACCES', 'EBUSY'] : [];
      await this.#waitOut(inUse, () => hostFs.promises.rename(temporary, path));
      // Where a folder cannot be flushed, flushing a file also flushes the journal that holds its name.
      if (!syncFolder(this.path)) await withFile(path, 'r+', (file) => file.sync());
      return { etag: etagOf(body) };
    } finally {
      lock.close();
    }
  }

  async #lock(): Promise<LockedFile> {
    const path = hostPath.join(this.path, LOCK);
    // Closing a descriptor of the file may drop this process's locks on it, so it is not opened needlessly.
    if (!hostFs.existsSync(path)) hostFs.closeSync(hostFs.openSync(path, 'a'));
    return this.#waitOut(['EBUSY'], () => openLocked(path, false, 'writer'));
  }

  async #waitOut<Result>(codes: string[], attempt: () => Result | Promise<Result>): Promise<Result> {
    for (let waits = 0; ; waits++) {
      try {
        return await attempt();
      } catch (error) {
        if (waits === MAX_WAITS || !codes.includes(errorCode(error) ?? '')) throw error;
      }
      await sleep(RETRY_MS);
      // Timers alone could starve a holder in this very thread.
      await nextTurn();
      this.signal?.throwIfAborted();
    }
  }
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
