// Finding and locking a file of the origin private file system. The types are the parts of the File System standard
// that whio uses, so that its declarations need no DOM library.
import { WhioError } from '../errors.js';
import { monotonicMs, sleep } from '../internal/runtime.js';

/** A `FileSystemSyncAccessHandle`. */
export interface AccessHandle {
  read(target: Uint8Array, options: { at: number }): number;
  write(source: Uint8Array, options: { at: number }): number;
  truncate(size: number): void;
  getSize(): number;
  flush(): void;
  close(): void;
}

interface FileHandle {
  createSyncAccessHandle(): Promise<AccessHandle>;
}

interface FolderHandle {
  getDirectoryHandle(name: string, options: { create: boolean }): Promise<FolderHandle>;
  getFileHandle(name: string, options: { create: boolean }): Promise<FileHandle>;
}

interface Scope {
  isSecureContext?: boolean;
  navigator?: { storage?: { getDirectory?(): Promise<FolderHandle> } };
  FileSystemSyncAccessHandle?: unknown;
}

/** The browser tells nobody when a lock is released, so whoever waits tries this often. */
const RETRY_MS = 20;

const CODES: Record<string, string> = {
  NoModificationAllowedError: 'EBUSY',
  NotAllowedError: 'EACCES',
  NotFoundError: 'ENOENT',
  QuotaExceededError: 'ENOSPC',
  SecurityError: 'EACCES',
};

const nameOf = (error: unknown): string => Object(error).name;

/** The error for what the browser threw at `action`, such as "write to 'app.epfs'". */
export function failureTo(action: string, cause: unknown): WhioError {
  const code = CODES[nameOf(cause)] ?? 'EIO';
  const reason = code === 'ENOSPC' ? "the site's storage quota or the disk is full" : Object(cause).message;
  return new WhioError(code, `cannot ${action}: ${reason}`, { cause });
}

/** The calls under way. Chromium never settles one whose handle is collected meanwhile, so this keeps their handles. */
const calls = new Set<{ handle: object }>();

async function ask<Handle extends object, Result>(
  handle: Handle,
  question: (handle: Handle) => Promise<Result>,
): Promise<Result> {
  const call = { handle };
  calls.add(call);
  try {
    return await question(handle);
  } finally {
    calls.delete(call);
  }
}

function openRoot(): Promise<FolderHandle> {
  const { isSecureContext, navigator, FileSystemSyncAccessHandle } = globalThis as Scope;
  if (navigator?.storage?.getDirectory && FileSystemSyncAccessHandle) return navigator.storage.getDirectory();
  const reason =
    isSecureContext === false
      ? 'needs a secure context: serve the page over HTTPS or from localhost'
      : navigator?.storage?.getDirectory
        ? "works only in a dedicated worker: move this code to a file that the page starts with new Worker(url, { type: 'module' })"
        : "needs a browser's origin private file system, and there is none here";
  throw new WhioError('ENOTSUP', `OpfsDevice ${reason}. A MemoryDevice works anywhere`);
}

/** The names on the way to a file. */
function namesIn(path: string): string[] {
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  if (names.length === 0 || /(^|\/)\.?$/.test(path)) throw new TypeError(`'${path}' does not name a file`);
  // Which browsers take a backslash depends on the system, and a lone surrogate would name another file.
  if (names.includes('..') || /[\\\0\p{Surrogate}]/u.test(path)) {
    throw new TypeError(`a name must be well-formed text without '..', a backslash or a null, unlike '${path}'`);
  }
  return names;
}

async function findFile(path: string, create: boolean): Promise<FileHandle> {
  const folders = namesIn(path);
  const name = folders.pop() as string;
  const root = openRoot();
  let isAtFile = false;
  try {
    let folder = await root;
    for (const next of folders) folder = await ask(folder, (parent) => parent.getDirectoryHandle(next, { create }));
    isAtFile = true;
    return await ask(folder, (parent) => parent.getFileHandle(name, { create }));
  } catch (cause) {
    if (nameOf(cause) === 'NotFoundError') throw new WhioError('ENOENT', `'${path}' does not exist`, { cause });
    if (nameOf(cause) !== 'TypeMismatchError') throw failureTo(`open '${path}'`, cause);
    if (isAtFile) throw new WhioError('EISDIR', `'${path}' is a folder`, { cause });
    throw new WhioError('ENOTDIR', `a name on the way to '${path}' is a file`, { cause });
  }
}

/** Opens the file at `path` and takes the browser's lock on it, or throws `EBUSY` after `waitMs`. */
export async function openAccessHandle(path: string, create: boolean, waitMs: number): Promise<AccessHandle> {
  const untilMs = monotonicMs() + waitMs;
  for (;;) {
    // Whoever had the file may have deleted or replaced it meanwhile.
    const file = await findFile(path, create);
    try {
      return await ask(file, () => file.createSyncAccessHandle());
    } catch (cause) {
      if (CODES[nameOf(cause)] !== 'EBUSY') throw failureTo(`open '${path}'`, cause);
      if (monotonicMs() >= untilMs) {
        const advice = waitMs > 0 ? `waited ${waitMs} ms` : 'close it there, or give waitMs to wait for that';
        throw new WhioError('EBUSY', `'${path}' is already open in this or another tab (${advice})`, { cause });
      }
    }
    await sleep(RETRY_MS);
  }
}
