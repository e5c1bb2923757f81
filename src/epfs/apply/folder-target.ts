import { WhioError } from '../../errors.js';
import {
  type Aspect,
  type ByteString,
  type Entry,
  HostTree,
  type HostTreeOptions,
  quote,
  sortedNames,
} from '../trees/index.js';
import { LOCK_NAME } from './folder-lock.js';
import type { Target } from './plan.js';

/** In each folder that gets new files, they are first written in a folder of this name. */
export const STAGE_NAME = '.epfs-apply.tmp';

/** A host folder that changes are applied to. */
export class FolderTarget extends HostTree implements Target {
  readonly #aspects: Aspect[] = process.geteuid?.() === 0 ? ['contents', 'mode', 'owner'] : ['contents', 'mode'];
  readonly #names = new Map<ByteString, Set<ByteString>>();

  constructor(
    readonly path: ByteString,
    options: HostTreeOptions,
  ) {
    super(path, options);
  }

  /** The top keeps its own mode and owner, as with `unpack`. */
  aspectsOf({ path }: Entry): readonly Aspect[] {
    return path === '' ? [] : this.#aspects;
  }

  hidesNames(folder: Entry, count: number): boolean {
    return this.#namesIn(folder).size > count;
  }

  /** Only by its exact name. A host that folds case would give `README` for `readme`, and a rename would remove both. */
  override child(folder: Entry, name: ByteString): Entry | undefined {
    if (name === STAGE_NAME || name === LOCK_NAME) {
      throw new WhioError('EINVAL', `apply needs the name ${quote(`${folder.path}/${name}`)} for itself; exclude it`);
    }
    return this.#namesIn(folder).has(name) ? super.child(folder, name) : undefined;
  }

  /** The folders that were looked into and hold a stage. With the lock in hand, those were left by a crash. */
  foldersWithStage(): ByteString[] {
    return [...this.#names].flatMap(([path, names]) => (names.has(STAGE_NAME) ? [this.path + path] : []));
  }

  #namesIn({ path, size }: Entry): Set<ByteString> {
    const names = this.#names.get(path) ?? new Set(sortedNames(this.path + path, size));
    this.#names.set(path, names);
    return names;
  }
}
