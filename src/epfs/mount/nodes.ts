import { unlessDamaged } from '../../internal/damage.js';
import { type Core, FILE, FOLDER, type Inode, type OpenFile, ROOT } from '../core/index.js';
import { BLOCK_BYTES, type Reply, roundDown, roundUp } from './protocol.js';

/** An inode that the kernel knows. */
interface Node {
  file: OpenFile;
  /** How often the kernel was told of it, less what it has forgotten. */
  lookups: number;
  /** The bytes of its blocks that are no holes, once they have been counted. */
  storedBytes: number | undefined;
  /** The size that this mount's own changes have left, or nothing once another process has changed that. */
  ownSize: number | undefined;
}

/** Past this many parts, the rest of a file counts as stored, so that `stat` stays quick. */
const MAX_COUNTED_SPANS = 4096;

/**
 * The inodes that the kernel knows. Each is open in the volume until the kernel forgets it, which it does as soon as a
 * file has neither names nor users. So `open` and `close` need no request.
 */
export class Nodes {
  readonly #nodes = new Map<number, Node>();

  constructor(private readonly core: Core) {}

  has(ino: number): boolean {
    return ino === ROOT || this.#nodes.has(ino);
  }

  /** Whether any of them has no name left. It does not throw. */
  get hasDeleted(): boolean {
    try {
      for (const ino of this.core.inodes.orphans()) if (this.has(ino)) return true;
    } catch {
      // The caller has an error of its own to report.
    }
    return false;
  }

  /** The numbers of all of them. */
  numbers(): number[] {
    return [ROOT, ...this.#nodes.keys()];
  }

  /** The inode that a request names. `ESTALE` has the kernel look its path up again. */
  get(ino: number): Inode {
    const { inodes, store } = this.core;
    const node = this.#nodes.get(ino);
    if (node) return inodes.ofOpenFile(node.file);
    store.poll();
    return inodes.get(ino);
  }

  /** Tells the kernel of an inode. If this throws, it has added and counted nothing. */
  introduce(ino: number, reply: Reply): void {
    const { inodes } = this.core;
    const inode = inodes.get(ino);
    const file = inodes.openFiles.acquire(ino);
    const known = this.#nodes.get(ino);
    // It is not the same file if another process has given the number to a new one.
    if (known) inodes.openFiles.release(known.file);
    const ownSize = known ? known.ownSize : inode.size;
    this.#nodes.set(ino, { file, lookups: (known?.lookups ?? 0) + 1, storedBytes: known?.storedBytes, ownSize });
    this.#compareSize(inode);
    reply.entry(inode, this.#storedBytes(inode));
  }

  /** Tells the kernel the attributes of an inode that it knows. */
  describe(ino: number, reply: Reply): void {
    const inode = this.get(ino);
    this.#compareSize(inode);
    reply.attributes(inode, this.#storedBytes(inode));
  }

  /** Takes back `count` lookups. The last one deletes a file that has no name. */
  forget(ino: number, count: number): void {
    const node = this.#nodes.get(ino);
    if (!node) return;
    node.lookups -= count;
    if (node.lookups > 0) return;
    this.#nodes.delete(ino);
    this.core.inodes.release(node.file);
  }

  /** Forgets them all, as the kernel does without a word at the end. */
  forgetAll(): void {
    const { inodes } = this.core;
    for (const { file } of this.#nodes.values()) inodes.openFiles.release(file);
    this.#nodes.clear();
    inodes.reapOrphans();
  }

  /** Runs `write`, which stores the bytes from `start` up to `end`, and keeps the count of stored bytes. */
  writing(inode: Inode, start: number, end: number, write: () => void): void {
    const node = this.#nodes.get(inode.ino);
    const [from, to] = [roundDown(start), roundUp(end)];
    const before = node?.storedBytes;
    const isCounted = before !== undefined && inode.size > 2 * BLOCK_BYTES;
    const after = isCounted ? before + to - from - this.#count(inode, from, to) : undefined;
    this.reshaping(inode, write);
    if (node) node.storedBytes = after;
  }

  /** Runs `change`, which may alter the size and the holes of a file. */
  reshaping(inode: Inode, change: () => void): void {
    const node = this.#nodes.get(inode.ino);
    const isOwn = !this.wasResizedElsewhere(inode);
    this.recount(inode.ino);
    change();
    if (node) node.ownSize = isOwn ? this.core.inodes.get(inode.ino).size : undefined;
  }

  /** Whether another process has changed the size of a file since the kernel came to know it. */
  wasResizedElsewhere(inode: Inode): boolean {
    this.#compareSize(inode);
    return this.#nodes.get(inode.ino)?.ownSize === undefined;
  }

  /** Call when the holes of a file may have changed in another way. */
  recount(ino: number): void {
    const node = this.#nodes.get(ino);
    if (node) node.storedBytes = undefined;
  }

  #compareSize({ ino, size }: Inode): void {
    const node = this.#nodes.get(ino);
    if (node && node.ownSize !== size) node.ownSize = undefined;
  }

  #storedBytes(inode: Inode): number {
    if (inode.type !== FILE) return inode.type === FOLDER ? BLOCK_BYTES : 0;
    const whole = roundUp(inode.size);
    const node = this.#nodes.get(inode.ino);
    // A small file has no holes, and counting them in a remote one would cost requests.
    if (!node || whole <= 2 * BLOCK_BYTES || this.core.store.device.location?.fd === undefined) return whole;
    node.storedBytes ??= unlessDamaged(() => this.#count(inode, 0, whole)) ?? whole;
    return Math.min(node.storedBytes, whole);
  }

  #count({ ino }: Inode, from: number, to: number): number {
    let [bytes, spans] = [0, 0];
    for (const { position, length } of this.core.contents.spans(ino, from)) {
      if (position >= to) break;
      const end = ++spans > MAX_COUNTED_SPANS ? to : Math.min(to, roundUp(position + length));
      bytes += end - position;
      if (end === to) break;
    }
    return bytes;
  }
}
