import fs from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { FileDevice } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { addExitDuty, type ExitDuty, removeExitDuty } from '../../internal/exit.js';
import { lockDevice } from './lock.js';

/** How often a file may be replaced between opening and locking it before it counts as busy. */
const MAX_OPEN_TRIES = 8;
const MAX_SYMLINKS = 40;
/** What `link` fails with on filesystems without hard links, such as FAT. */
const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EMLINK', 'EISDIR'];

/** A path as it stands in messages: quoted, on one line. */
export function quotePath(path: string): string {
  return `'${path.replace(/\p{Cc}/gu, (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`)}'`;
}

/** Opens a file and locks it. Closing the device releases the lock. */
export function openLocked(path: string, readOnly: boolean, lock: boolean): FileDevice {
  for (let tries = 0; tries < MAX_OPEN_TRIES; tries++) {
    const device = FileDevice.open(path, readOnly ? 'r' : 'r+');
    try {
      if (lock) lockDevice(device, readOnly, quotePath(path));
      if (stillNames(path, device)) return device;
    } catch (error) {
      device.close();
      throw error;
    }
    device.close();
  }
  throw new WhioError('EBUSY', `${quotePath(path)} is busy: it keeps being replaced`);
}

/** A file that is built under a temporary name, and appears at its path whole or not at all. */
export class NewFile implements ExitDuty {
  readonly nesting = 0;
  readonly device: FileDevice;
  /** Where it will be: a symlink at the path stays, and leads to it. */
  readonly #target: string;
  readonly #temporary: string;
  #former: FileDevice | undefined;

  /** Without `replace`, an existing file is `EEXIST`. With it, the existing file is locked from now on. */
  constructor(
    private readonly path: string,
    replace: boolean,
    private readonly lock: boolean,
  ) {
    this.#target = followLinks(path);
    const unique = `${process.pid}-${Math.random().toString(36).slice(2, 10)}`;
    this.#temporary = join(dirname(this.#target), `.${basename(this.#target).slice(0, 60)}.${unique}.tmp`);
    const existing = fs.statSync(this.#target, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw namesFolder(path);
    if (existing && !replace) throw this.#exists();
    if (existing && !existing.isFile()) throw new WhioError('EINVAL', `${quotePath(path)} is not a regular file`);
    if (existing) this.#former = openLocked(path, false, lock);
    try {
      this.device = FileDevice.open(this.#temporary, 'wx+', existing ? 0o600 : 0o666);
    } catch (error) {
      this.#former?.close();
      const { code, message } = error as NodeJS.ErrnoException;
      const reason = /^\w+: ([^,]*)/.exec(message)?.[1] ?? message;
      throw new WhioError(code ?? 'EIO', `cannot create ${quotePath(path)}: ${reason}`, { cause: error });
    }
    addExitDuty(this);
  }

  /** The file that it replaces, locked. */
  get former(): FileDevice | undefined {
    return this.#former;
  }

  /** Makes the file durable, moves it into place, and closes it. */
  publish(): void {
    try {
      if (this.#former) this.#takeOver(this.#former);
      fs.fsyncSync(this.device.fd);
      // Until the folder is synced a crash may undo the new name, so nobody may commit to the file before that.
      if (this.lock) lockDevice(this.device, false, quotePath(this.path));
      if (!this.#former) this.#link();
      else if (stillNames(this.#target, this.#former)) fs.renameSync(this.#temporary, this.#target);
      else throw new WhioError('EBUSY', `${quotePath(this.path)} is busy: another file has taken its place`);
      syncFolder(dirname(this.#target));
    } finally {
      this.discard();
    }
  }

  /** Closes the file and removes its temporary name. */
  discard(): void {
    removeExitDuty(this);
    try {
      this.device.close();
      fs.rmSync(this.#temporary, { force: true });
    } finally {
      this.#former?.close();
    }
  }

  abandon(): void {
    try {
      this.discard();
    } catch {
      // A temporary file that stays behind does no harm.
    }
  }

  finish(): void {
    this.abandon();
  }

  #takeOver(former: FileDevice): void {
    const { mode, uid, gid } = fs.fstatSync(former.fd);
    try {
      fs.fchownSync(this.device.fd, uid, gid);
    } catch (error) {
      if (errorCode(error) !== 'EPERM' && errorCode(error) !== 'EINVAL') throw error;
    }
    fs.fchmodSync(this.device.fd, mode & 0o7777);
  }

  /** Unlike a rename, a link cannot clobber a file that appeared meanwhile. */
  #link(): void {
    try {
      fs.linkSync(this.#temporary, this.#target);
      fs.unlinkSync(this.#temporary);
    } catch (error) {
      if (errorCode(error) === 'EEXIST') throw this.#exists();
      if (!NO_HARD_LINKS.includes(errorCode(error) ?? '')) throw error;
      this.#former = FileDevice.open(this.#target, 'wx+');
      if (this.lock) lockDevice(this.#former, false, quotePath(this.path));
      if (this.#former.size > 0) throw this.#exists();
      fs.renameSync(this.#temporary, this.#target);
    }
  }

  #exists(): WhioError {
    return new WhioError('EEXIST', `${quotePath(this.path)} already exists`);
  }
}

/** Makes the names in a folder durable, where the system can. */
export function syncFolder(folder: string): void {
  let fd: number | undefined;
  try {
    fd = fs.openSync(folder, 'r');
    fs.fsyncSync(fd);
  } catch (error) {
    if (!['EISDIR', 'EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOENT', 'EROFS'].includes(errorCode(error) ?? ''))
      throw error;
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

function namesFolder(path: string): WhioError {
  return new WhioError('EISDIR', `${quotePath(path)} names a folder, not a file`);
}

function stillNames(path: string, device: FileDevice): boolean {
  const named = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  const opened = fs.fstatSync(device.fd, { bigint: true });
  return named?.ino === opened.ino && named.dev === opened.dev;
}

/** An absolute path whose last part is no symlink, and need not exist. */
function followLinks(path: string): string {
  let current = path;
  for (let links = 0; links < MAX_SYMLINKS; links++) {
    const folder = fs.existsSync(dirname(current))
      ? fs.realpathSync.native(dirname(current))
      : resolve(dirname(current));
    if (current.endsWith('/') || current.endsWith(sep)) throw namesFolder(path);
    current = join(folder, basename(current));
    if (!fs.lstatSync(current, { throwIfNoEntry: false })?.isSymbolicLink()) return current;
    const target = fs.readlinkSync(current);
    current = resolve(target) === target ? target : `${folder}/${target}`;
  }
  throw new WhioError('ELOOP', `${quotePath(path)} leads through too many symbolic links`);
}
