import { FileDevice } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { addExitDuty, type ExitDuty, removeExitDuty } from '../../internal/exit.js';
import { runAll } from '../../internal/run-all.js';
import { hostFs, hostPath, random } from '../../internal/runtime.js';
import { ReadOnlyFeature } from '../format/index.js';
import { readHeader } from './headers.js';
import { type LockedFile, openLocked } from './host-file.js';
import { followLinks, namesFolder, quotePath, stillNames, syncFolder } from './host-names.js';
import { lockAlone } from './locks/container-locks.js';
import { createWith, type Permissions, takeOverPermissions } from './permissions.js';
import { replaceFile } from './replace.js';

const { basename, dirname, join } = hostPath;

/** A file that is built under a temporary name, and appears at its path whole or not at all. */
export class NewFile implements ExitDuty {
  readonly nesting = 0;
  readonly device: FileDevice;
  /** Where it will be: a symlink at the path stays, and leads to it. */
  readonly #target: string;
  readonly #temporary: string;
  #former: LockedFile | undefined;
  #unlock: (() => void) | undefined;

  /**
   * Without `replace`, an existing file is `EEXIST`. With it, the existing file is locked from now on, and its
   * permissions take the place of `permissions`.
   */
  constructor(
    private readonly path: string,
    replace: boolean,
    private readonly lock: boolean,
    permissions: Permissions = {},
  ) {
    this.#target = followLinks(path);
    const unique = `${process.pid}-${random().toString(36).slice(2, 10)}`;
    this.#temporary = join(dirname(this.#target), `.${basename(this.#target).slice(0, 60)}.${unique}.tmp`);
    const existing = hostFs.statSync(this.#target, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw namesFolder(path);
    if (existing && !replace) throw this.#exists();
    if (existing && !existing.isFile()) throw new WhioError('EINVAL', `${quotePath(path)} is not a regular file`);
    if (existing) this.#former = openLocked(path, false, lock ? 'alone' : undefined);
    try {
      this.device = createWith(this.#temporary, existing ? { mode: 0o600 } : permissions);
    } catch (error) {
      this.#former?.close();
      const { code, message } = error as NodeJS.ErrnoException;
      const reason = /^\w+: ([^,]*)/.exec(message)?.[1] ?? message;
      throw new WhioError(code ?? 'EIO', `cannot create ${quotePath(path)}: ${reason}`, { cause: error });
    }
    addExitDuty(this);
    try {
      // A refusal should come before the work.
      this.#takeOverPermissions();
    } catch (error) {
      this.discard();
      throw error;
    }
  }

  /** The file that it replaces, locked. */
  get former(): FileDevice | undefined {
    return this.#former?.device;
  }

  /** Makes the file durable, moves it into place, and closes it. */
  publish(): void {
    try {
      this.#takeOverPermissions();
      hostFs.fsyncSync(this.device.fd);
      // Until the folder is synced a crash may undo the new name, so nobody may commit to the file before that.
      if (this.lock) this.#unlock = lockAlone(this.device, quotePath(this.path));
      if (this.#former) this.#replace(this.#former);
      else this.#link();
      // Windows cannot sync a folder. There, flushing a file also flushes the journal that holds its name.
      if (!syncFolder(dirname(this.#target))) hostFs.fsyncSync(this.device.fd);
    } finally {
      this.discard();
    }
  }

  /** Closes the file and removes its temporary name. */
  discard(): void {
    removeExitDuty(this);
    const unlock = this.#unlock;
    this.#unlock = undefined;
    runAll([() => unlock?.(), () => this.device.close(), () => this.#removeTemporary(), () => this.#former?.close()]);
  }

  abandon(): void {
    try {
      this.discard();
    } catch {
      // The process is ending, which closes both files.
    }
  }

  finish(): void {
    this.abandon();
  }

  #takeOverPermissions(): void {
    if (this.#former) takeOverPermissions(this.device.fd, this.#former.device.fd, this.path);
  }

  #replace(former: LockedFile): void {
    if (!stillNames(this.#target, former.device.fd)) {
      throw new WhioError('EBUSY', `${quotePath(this.path)} is busy: another file has taken its place`);
    }
    replaceFile(this.#temporary, this.#target, former);
  }

  /** Unlike a rename, a link cannot clobber a file that appeared meanwhile. */
  #link(): void {
    try {
      hostFs.linkSync(this.#temporary, this.#target);
    } catch (error) {
      if (errorCode(error) === 'EEXIST') throw this.#exists();
      // Systems do not agree on a code for "this filesystem has no hard links".
      this.#replace(this.#reserveName());
    }
    this.#removeTemporary();
  }

  /** Takes the name with an empty file. Until that is locked, another process may start a container in it. */
  #reserveName(): LockedFile {
    try {
      FileDevice.open(this.#target, 'wx', 0o600).close();
      this.#former = openLocked(this.#target, false, this.lock ? 'alone' : undefined);
    } catch (error) {
      throw errorCode(error) === 'EEXIST' || errorCode(error) === 'EBUSY' ? this.#exists() : error;
    }
    if (this.#former.device.size > 0) throw this.#exists();
    return this.#former;
  }

  #removeTemporary(): void {
    try {
      hostFs.unlinkSync(this.#temporary);
    } catch {
      // It has been renamed, or a virus scanner holds it. One that stays behind does no harm.
    }
  }

  #exists(): WhioError {
    const warning = hasForks(this.#target) ? ', and replacing it would break the forks that were made from it' : '';
    return new WhioError('EEXIST', `${quotePath(this.path)} already exists${warning}`);
  }
}

function hasForks(path: string): boolean {
  let device: FileDevice | undefined;
  try {
    if (hostFs.statSync(path).isFile()) device = FileDevice.open(path, 'r');
    return device !== undefined && (readHeader(device, path).header.readOnlyFeatures & ReadOnlyFeature.hasForks) !== 0;
  } catch {
    // Any file can be in the way, and only a container has forks.
    return false;
  } finally {
    device?.close();
  }
}
