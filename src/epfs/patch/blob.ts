import { builtin } from '../../internal/runtime.js';
import type { Entry, Tree } from '../trees/index.js';

/** A larger file is only named. */
const MAX_TEXT_BYTES = 16 * 1024 * 1024;
/** Like git, a patch takes a file for binary if this much of its start holds a NUL. */
const PROBED_BYTES = 8000;

/** A file or symlink as git sees it. */
export class Blob {
  #id: string | undefined;

  constructor(
    readonly tree: Tree,
    readonly entry: Entry,
  ) {}

  get mode(): string {
    return this.entry.type === 'symlink' ? '120000' : this.entry.mode & 0o100 ? '100755' : '100644';
  }

  get isLarge(): boolean {
    return this.entry.size > MAX_TEXT_BYTES;
  }

  /** The name that git gives these bytes. Not for a large file. */
  get id(): string {
    if (this.#id === undefined) {
      const bytes = this.#read();
      this.#id = builtin('node:crypto').createHash('sha1').update(`blob ${bytes.length}\0`).update(bytes).digest('hex');
    }
    return this.#id;
  }

  /** One character for each byte, or undefined if the file is binary or large. */
  text(): string | undefined {
    const bytes = this.isLarge ? undefined : this.#read();
    return bytes?.subarray(0, PROBED_BYTES).includes(0) === false ? bytes.toString('latin1') : undefined;
  }

  #read(): Buffer {
    const { tree, entry } = this;
    if (entry.type === 'symlink') return tree.target(entry);
    const whole = Buffer.alloc(entry.size);
    for (const { position, bytes } of tree.pieces(entry)) bytes.copy(whole, position);
    return whole.subarray(0, entry.size);
  }
}
