import { type ByteString, type Core, FOLDER, ROOT, toByteString } from '../core/index.js';

/** An entry, with the offset at which the listing goes on after it. */
interface Listed {
  name: ByteString;
  ino: number;
  type: number;
  next: number;
}

/** The offsets of `.` and `..` come first. */
export const DOTS = 2;

/**
 * An open folder. Each offset that it hands out stands for a name, and the listing goes on after that name. So however
 * the folder changes meanwhile, every entry that stays in it comes exactly once.
 */
export class Listing {
  readonly #names: ByteString[] = [];

  constructor(
    private readonly core: Core,
    private readonly folder: number,
  ) {}

  /** The entries after `offset`. An offset that this opening has not handed out counts entries from the start. */
  *from(offset: number): Generator<Listed, void> {
    const { folder } = this;
    const { folders } = this.core;
    const names = this.#names;
    if (offset === 0) {
      names.length = 0;
      yield { name: '.' as ByteString, ino: folder, type: FOLDER, next: 1 };
    }
    if (offset < DOTS) {
      const parent = folder === ROOT ? ROOT : folders.firstLink(folder).folder;
      yield { name: '..' as ByteString, ino: parent, type: FOLDER, next: DOTS };
    }
    const wanted = Math.max(0, offset - DOTS);
    let passed = Math.min(wanted, names.length);
    let skipped = wanted - passed;
    for (const { name: bytes, ino, type } of folders.list(folder, names[passed - 1])) {
      const name = toByteString(bytes);
      passed = names[passed] === name ? passed + 1 : names.push(name);
      if (skipped-- <= 0) yield { name, ino, type, next: DOTS + passed };
    }
  }
}
