import { Kind, parseKey, ROOT } from '../core/index.js';
import type { VolumeEngine } from '../volume-engine.js';
import type { ByteString } from './names.js';
import type { Entry } from './tree.js';

/** Where two volumes may differ. It spares a comparison all that has the same inode in both, and no key that differs. */
export class Suspects {
  /** For each folder, the names at or below which a key differs. */
  readonly #names = new Map<number, Set<ByteString>>();
  readonly #rewritten = new Set<number>();

  /** `keys` are all that may differ. */
  constructor(
    before: VolumeEngine,
    after: VolumeEngine,
    keys: Iterable<Buffer> = before.store.systemTable.differingKeys(after.store.systemTable),
  ) {
    const marked = [new Set([0, ROOT]), new Set([0, ROOT])];
    for (const key of keys) {
      const { ino, kind, name } = parseKey(key);
      if (ino === 0 || kind === Kind.link) continue;
      if (kind === Kind.entry) this.#suspect(ino, name);
      if (kind === Kind.data || kind === Kind.device) this.#rewritten.add(ino);
      this.#markWayTo(ino, before, marked[0]);
      this.#markWayTo(ino, after, marked[1]);
    }
  }

  /** The names that may differ between two folders, or undefined if all may. */
  namesIn(old: Entry, current: Entry): Iterable<ByteString> | undefined {
    return old.id === current.id ? (this.#names.get(old.id as number) ?? []) : undefined;
  }

  /** Whether two entries are sure to have the same contents. */
  keepsContents(old: Entry, current: Entry): boolean {
    return old.id === current.id && old.size === current.size && !this.#rewritten.has(old.id as number);
  }

  #suspect(folder: number, name: Buffer): void {
    this.#names.set(folder, (this.#names.get(folder) ?? new Set<ByteString>()).add(name.toString('latin1')));
  }

  #markWayTo(ino: number, volume: VolumeEngine, marked: Set<number>): void {
    const pending = [ino];
    for (const each of pending) {
      if (marked.has(each)) continue;
      marked.add(each);
      for (const { folder, name } of volume.folders.links(each)) {
        this.#suspect(folder, name);
        pending.push(folder);
      }
    }
  }
}
