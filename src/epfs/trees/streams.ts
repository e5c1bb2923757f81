import { nowMs } from '../../internal/runtime.js';
import type { Stream } from '../../stream/index.js';
import { PERMISSIONS, type XattrMap } from '../core/index.js';
import { type Entry, type Item, PIECE_SIZE, type Piece, type Tree, type Writer } from './tree.js';

/** A tree of one file, which holds what is left in a stream. */
export class StreamTree implements Tree {
  readonly root: Entry;

  constructor(private readonly stream: Stream) {
    const nowNs = BigInt(nowMs()) * 1_000_000n;
    const [uid, gid] = [process.geteuid?.() ?? 0, process.getegid?.() ?? 0];
    const times = { atimeNs: nowNs, mtimeNs: nowNs };
    this.root = { path: '', name: '', type: 'file', id: 0, mode: 0o644, nlink: 1, uid, gid, size: 0, ...times };
  }

  /** Takes the mode, owner and attributes of the file that it replaces, as a stream has none. Any write drops capabilities. */
  inheritFrom({ mode, uid, gid }: Pick<Entry, 'mode' | 'uid' | 'gid'>, all: XattrMap): void {
    const xattrs = new Map([...all].filter(([name]) => name !== 'security.capability'));
    Object.assign(this.root, { mode: mode & PERMISSIONS, uid, gid, xattrs });
  }

  children(): Entry[] {
    return [];
  }

  child(): undefined {
    return undefined;
  }

  target(): never {
    throw new TypeError('a stream holds no symlink');
  }

  *pieces(file: Entry): Generator<Piece> {
    const buffer = Buffer.allocUnsafe(PIECE_SIZE);
    for (let ended = false; !ended; ) {
      let length = 0;
      while (!ended && length < PIECE_SIZE) {
        const count = this.stream.read(buffer.subarray(length));
        length += count;
        ended = count === 0;
      }
      file.size += length;
      yield { position: file.size - length, bytes: buffer.subarray(0, length) };
    }
  }
}

/** Writes the bytes of one file to a stream, with zeros for its holes. */
export class StreamWriter implements Writer {
  #position = 0;
  #zeros: Buffer | undefined;

  constructor(private readonly stream: Stream) {}

  put(item: Item): void {
    if (item.kind === 'close') this.#padTo(item.entry.size);
    if (item.kind !== 'data') return;
    this.#padTo(item.position);
    this.#position += this.stream.write(item.bytes);
  }

  #padTo(end: number): void {
    while (this.#position < end) {
      this.#zeros ??= Buffer.alloc(PIECE_SIZE);
      this.#position += this.stream.write(this.#zeros.subarray(0, Math.min(PIECE_SIZE, end - this.#position)));
    }
  }
}
