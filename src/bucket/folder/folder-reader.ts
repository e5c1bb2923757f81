// A place in a folder has the same objects as one in a bucket, each as a file. So either can be copied to the other.
import type { FileHandle } from 'node:fs/promises';
import { errorCode, WhioError } from '../../errors.js';
import { builtin, hostFs, hostPath, nowMs } from '../../internal/runtime.js';
import { type Found, type Listed, Objects } from '../objects.js';
import type { BucketOptions } from '../options.js';
import { inParallel } from '../parallel.js';
import { withOutlook } from '../patience.js';

/** A place in a folder of this machine. */
export interface FolderAddress {
  /** What messages call it: `file:///mnt/nas/app`. */
  name: string;
  path: string;
}

/**
 * Reads a place in a folder, with no native code, as a worker must. Like a bucket, the folder that holds the place must
 * exist, so that a disk that is not mounted is not taken for an empty place.
 */
export class FolderReader extends Objects {
  readonly needsProbe = false;
  readonly skewMs = 0;
  protected readonly path: string;

  constructor({ name, path }: FolderAddress, options: BucketOptions, signal?: AbortSignal) {
    super(name, options, signal);
    this.path = path;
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

  list(folder: string): Promise<Listed[]> {
    return this.call('list', folder, async (path) => {
      const listed: Listed[] = [];
      await inParallel((await unlessMissing(hostFs.promises.readdir(path))) ?? [], async (name) => {
        const stats = await unlessMissing(hostFs.promises.stat(hostPath.join(path, name)));
        if (stats?.isFile()) listed.push({ name, size: stats.size, ageMs: Math.max(0, nowMs() - stats.mtimeMs) });
      });
      return listed;
    });
  }

  put(_key: string, _body: Uint8Array): ReturnType<Objects['put']> {
    throw new WhioError('EROFS', `${this.name} is open only for reading`);
  }

  delete(_key: string): Promise<void> {
    throw new WhioError('EROFS', `${this.name} is open only for reading`);
  }

  #read<Result>(key: string, read: (file: FileHandle) => Promise<Result>): Promise<Result | undefined> {
    return this.call('read', key, async (path) => {
      const result = await unlessMissing(withFile(path, 'r', read));
      if (result === undefined) await hostFs.promises.access(hostPath.dirname(this.path));
      return result;
    });
  }

  /** Runs `work` on the path of a key, and names the object in its errors. */
  protected async call<Result>(verb: string, key: string, work: (path: string) => Promise<Result>): Promise<Result> {
    this.signal?.throwIfAborted();
    try {
      return await work(hostPath.join(this.path, key));
    } catch (cause) {
      this.signal?.throwIfAborted();
      const code = errorCode(cause) ?? 'EIO';
      const failure = `cannot ${verb} ${this.name}/${key}`;
      if (code === 'ENOTDIR') throw new WhioError(code, `${failure}: a file: URL must name a folder`, { cause });
      if (code !== 'ENOENT') {
        const reason = (cause as Error).message.replace(/^\w+: |, \w+( '.*)?$|; if nothing else can open it.*/gs, '');
        throw new WhioError(code, `${failure}: ${reason}`, { cause });
      }
      const advice = `the folder '${hostPath.dirname(this.path)}' is missing; make it, or mount its disk`;
      throw withOutlook(new WhioError(code, `${failure}: ${advice}`, { cause }), 'passing');
    }
  }
}

/** What stands for the ETag of an object. */
export function etagOf(bytes: Uint8Array): string {
  return builtin('node:crypto').createHash('sha256').update(bytes).digest('hex');
}

/** Runs `work` on an open file. */
export async function withFile<Result>(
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

/** Undefined if the call finds no such file. */
export function unlessMissing<Result>(call: Promise<Result>): Promise<Result | undefined> {
  return call.catch((error) => (errorCode(error) === 'ENOENT' ? undefined : Promise.reject(error)));
}
