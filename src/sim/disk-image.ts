/** The unit in which a page cache and a drive rewrite data. */
export const BLOCK_SIZE = 4096;

const FANOUT = 64;
/** Seven levels reach past the largest safe integer. */
const ROOT_SPAN = BLOCK_SIZE * FANOUT ** 7;

/** A block, or the nodes that divide its span. What is missing reads as zeros. */
type Node = Uint8Array | Node[] | undefined;

/** The bytes of a disk as an immutable value. Versions share what they have in common, so keeping many is cheap. */
export class DiskImage {
  static readonly empty = new DiskImage(0, undefined);
  readonly size: number;
  /** Holds only zeros from `size` on. */
  readonly #root: Node;

  private constructor(size: number, root: Node) {
    this.size = size;
    this.#root = root;
  }

  /** As `Device.readAt`. */
  read(target: Uint8Array, position: number): number {
    const length = Math.max(0, Math.min(target.length, this.size - position));
    for (let done = 0; done < length; ) {
      const within = (position + done) % BLOCK_SIZE;
      const count = Math.min(BLOCK_SIZE - within, length - done);
      const block = this.#blockAt(position + done);
      if (block) target.set(block.subarray(within, within + count), done);
      else target.fill(0, done, done + count);
      done += count;
    }
    return length;
  }

  /** This image with `bytes` at `position`, grown if need be. */
  written(bytes: Uint8Array, position: number): DiskImage {
    if (bytes.length === 0) return this;
    const end = position + bytes.length;
    return new DiskImage(Math.max(this.size, end), replace(this.#root, 0, ROOT_SPAN, position, end, bytes));
  }

  /** This image cut, or padded with zeros, to `size`. */
  resized(size: number): DiskImage {
    return new DiskImage(size, size < this.size ? replace(this.#root, 0, ROOT_SPAN, size, this.size) : this.#root);
  }

  #blockAt(position: number): Uint8Array | undefined {
    let node = this.#root;
    for (let span = ROOT_SPAN / FANOUT; Array.isArray(node); span /= FANOUT) {
      node = node[Math.floor(position / span) % FANOUT];
    }
    return node;
  }
}

/** A copy of `node`, which covers `span` bytes from `base`, with `start` to `end` set to `bytes` or else to zeros. */
function replace(node: Node, base: number, span: number, start: number, end: number, bytes?: Uint8Array): Node {
  const from = Math.max(start - base, 0);
  const to = Math.min(end - base, span);
  if (!bytes && (!node || to - from === span)) return undefined;
  if (span === BLOCK_SIZE) {
    const block = node ? (node as Uint8Array).slice() : new Uint8Array(BLOCK_SIZE);
    if (bytes) block.set(bytes.subarray(base + from - start, base + to - start), from);
    else block.fill(0, from, to);
    return block;
  }
  const children = node ? (node as Node[]).slice() : [];
  const childSpan = span / FANOUT;
  for (let index = Math.floor(from / childSpan); index * childSpan < to; index++) {
    children[index] = replace(children[index], base + index * childSpan, childSpan, start, end, bytes);
  }
  return children;
}
