import type { Device } from '../../dev/index.js';
import { errorCode, errorDetail, WhioError } from '../../errors.js';
import { unlessDamaged } from '../../internal/damage.js';
import { hostFs, hostPath } from '../../internal/runtime.js';
import { ContainerLocks, type LockedFile, openLocked, pathOf, quotePath } from '../file/index.js';
import { type BaseLink, isSamePointer, TreeId } from '../format/index.js';
import { type Snapshot, SnapshotList } from '../history/index.js';
import { findCommit } from '../recovery/index.js';
import { PageCache, Tree } from '../tree/index.js';
import { type BaseBlocks, type OrderedDevice, readerOf } from '../write-order/index.js';

const IF_MOVED = 'say where the base is with the option base (--base)';

/** The base of a fork. A snapshot keeps its blocks, so no commit is pinned. Every fault of the link is `ESTALE`. */
export class Base implements BaseBlocks {
  readonly #file: Pick<LockedFile, 'locks' | 'close'> & { device: Device };
  readonly #disk: OrderedDevice;

  /** `given` is where the caller says that it is. A device stays the caller's. */
  constructor(
    private readonly fork: OrderedDevice,
    private readonly link: BaseLink,
    given: string | Device | undefined,
    lock: boolean,
  ) {
    const source = given ?? this.#recordedPath();
    const role = lock ? 'visitor' : undefined;
    if (typeof source === 'string') {
      // The path may come from the file, and opening a device or a pipe has effects of its own.
      if (!hostFs.existsSync(source) || !hostFs.statSync(source).isFile())
        throw this.#broken(`is missing: ${quotePath(source)} is no file; ${IF_MOVED}`);
      this.#file = openLocked(source, true, role);
    } else {
      const locks = role ? ContainerLocks.take(source, 'the base', role, true, 0) : new ContainerLocks('the base');
      this.#file = { device: source, locks, close: () => locks.close() };
    }
    try {
      this.#disk = readerOf(this.#file.device, this.#file.locks.name, fork.seal);
      this.verify();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get device(): Device {
    return this.#file.device;
  }

  read(target: Uint8Array, position: number): void {
    try {
      this.#disk.read(target, position);
    } catch (error) {
      if (errorCode(error) !== 'ECORRUPT') throw error;
      this.verify();
      throw new WhioError('ECORRUPT', `${this.fork.name} is a fork, and its base ${errorDetail(error as Error)}`);
    }
  }

  verify(): void {
    const { commit, epochId, root } = this.link;
    const { name } = this.#disk;
    // If the list is damaged, the checksums still tell whether each block is the right one.
    const alike = this.#snapshots()?.filter((each) => each.commit === commit && each.epochId === epochId);
    if (!alike || alike.some((each) => isSamePointer(each.root, root))) return;
    throw this.#broken(
      alike.length > 0
        ? `has been compacted or copied by backup: ${name} has the forked state, but in other blocks`
        : `has been replaced, or its snapshot was deleted: ${name} lacks the forked state. An earlier copy of the base's file would do, but not a backup; ${IF_MOVED}`,
    );
  }

  close(): void {
    this.#file.close();
  }

  #snapshots(): Snapshot[] | undefined {
    const { device, locks } = this.#file;
    let commit: number | undefined;
    try {
      const { header } = findCommit(device, locks, () => this.fork.seal);
      commit = header.commit;
      if (header.base) throw this.#broken(`is not ${locks.name}, which is a fork itself; ${IF_MOVED}`);
      const tree = new Tree(new PageCache(this.#disk, 0), TreeId.snapshots, header.snapshotRoot);
      return unlessDamaged(() => new SnapshotList(this.#disk, tree).all());
    } catch (error) {
      if (errorCode(error) !== 'EINVAL' && errorCode(error) !== 'ECORRUPT') throw error;
      throw this.#broken(`has been replaced or damaged: ${errorDetail(error as Error)}`);
    } finally {
      if (commit !== undefined) locks.unpin(commit);
    }
  }

  #recordedPath(): string {
    const own = this.link.path && pathOf(this.fork.device);
    if (!own) throw this.#broken(`is not known: one of the two is not a file; ${IF_MOVED}`);
    // On Windows such a path names another machine, which a file must not make this one contact.
    if (/^[/\\]{2}/.test(this.link.path)) throw this.#broken(`is on a network share; ${IF_MOVED}`);
    return hostPath.resolve(hostPath.dirname(own), this.link.path);
  }

  #broken(reason: string): WhioError {
    return new WhioError('ESTALE', `${this.fork.name} is a fork, and its base ${reason}`);
  }
}

/** For salvage: a base that could not be opened, all of whose blocks count as damaged. */
export function lostBase(reason: Error): BaseBlocks {
  const read = (): never => {
    throw new WhioError('ECORRUPT', errorDetail(reason));
  };
  return { read, verify: () => {}, close: () => {} };
}
