// A copy is a series of steps, each of which yields how many bytes it has dealt with. It ends with `target` ready for
// its first commit. Damage in the source ends it with an error.
import { asSnapshot, endWithoutHeader, visibleSnapshots, type WorkingState } from '../commit/index.js';
import {
  BLOB_HEAD_BYTES,
  BLOCK,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  Key,
  Page,
  type Pointer,
  TreeId,
  writeBlobHead,
} from '../format/index.js';
import { differingKeys, type TreeState } from '../history/index.js';
import { Tree, walk } from '../tree/index.js';
import { ExtentReader } from '../values/index.js';

/** Starting large pieces at a block of their own makes a copy longer by up to a sixteenth, and this is twice that. */
const PADDING_SHARE = 1 / 8;

/** Copies the entries of one state into an empty container, in full pages and with their values end to end. */
export function* copyEntries(
  source: WorkingState,
  root: Pointer | undefined,
  target: WorkingState,
): Generator<number, void> {
  const copier = new EntryCopier(source, target);
  for (const { page } of walk(source.disk, source.cache, root)) {
    for (let index = 0; page.level === 0 && index < page.count; index++) {
      target.prepareChange();
      const bytes = copier.copy(page, index);
      if (bytes > 0) yield bytes;
    }
    yield BLOCK;
  }
}

/**
 * Copies each snapshot and then the last commit, as changes to the one before. Unlike `copyPages` it seals every value
 * anew, so the target can have another key. They are those at the first step.
 */
export function* replayStates(source: WorkingState, target: WorkingState): Generator<number, void> {
  const copier = new EntryCopier(source, target);
  const stateAt = (root: Pointer | undefined): TreeState => ({
    disk: source.disk,
    tree: new Tree(source.cache, TreeId.data, root),
    poll: () => {},
  });
  const allKeys = { low: new Key(), high: Key.of(Buffer.alloc(4, 0xff)) };
  const head = asSnapshot(source.header);
  const leaf = new Page();
  let former = stateAt(undefined);
  for (const snapshot of [...visibleSnapshots(source), head]) {
    const next = stateAt(snapshot.root);
    for (const key of differingKeys(next, former, allKeys)) {
      target.prepareChange();
      removeEntry(target, key);
      if (!next.tree.find(key)) continue;
      // The target may be a file in the source, whose cache it then changes.
      leaf.copy(next.tree.leaf);
      yield copier.copy(leaf, next.tree.index);
    }
    if (snapshot !== head) target.snapshots.add({ ...snapshot, ...endWithoutHeader(target), hasForks: false });
    former = next;
  }
}

/** Where it has not, the values go end to end, which takes no more than they do in the source. */
export function hasRoomToAlign(source: WorkingState, target: WorkingState): boolean {
  return source.header.liveBytes * (1 + PADDING_SHARE) < target.roomFor('grow') * BLOCK;
}

function removeEntry(state: WorkingState, key: Key): void {
  const { tree } = state;
  if (!tree.find(key)) return;
  const extent = tree.leaf.kind(tree.index) === CellKind.extent && Extent.at(state.disk, tree.leaf, tree.index);
  tree.deleteHere(key);
  if (extent) state.releaseBytes(key, extent.position, extent.storedSize, extent.birth);
}

class EntryCopier {
  readonly #key = new Key();
  readonly #headRecord = Buffer.alloc(BLOB_HEAD_BYTES);
  readonly #reader: ExtentReader;
  readonly #aligns: boolean;

  constructor(
    private readonly source: WorkingState,
    private readonly target: WorkingState,
  ) {
    // The target may be a file in the source. Writing to it then uses the source's own reader, and its buffer.
    this.#reader = new ExtentReader(source.disk);
    this.#aligns = hasRoomToAlign(source, target);
    target.nextBlobId = source.nextBlobId;
  }

  /** Adds an entry whose key the target lacks. Returns how many bytes it has outside its leaf. */
  copy(leaf: Page, index: number): number {
    const { source, target } = this;
    const [key, kind] = [leaf.key(index, this.#key), leaf.kind(index)];
    if (kind === CellKind.extent) {
      const extent = Extent.at(source.disk, leaf, index);
      const aligned = this.#aligns && extent.storedSize > DEFLATE_BYTES;
      const copy = target.writer.write(this.#reader.readStored(extent), extent.size, aligned);
      if (!copy) throw target.space.full();
      target.tree.put(key, kind, copy.bytes, copy.recordLength);
      return extent.storedSize;
    }
    if (kind !== CellKind.inline)
      writeBlobHead(this.#headRecord, { ...blobHeadAt(source.disk, leaf, index), birth: target.birth });
    target.tree.put(key, kind, kind === CellKind.inline ? leaf.value(index) : this.#headRecord);
    return 0;
  }
}
