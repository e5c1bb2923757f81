import { viewOf } from '../../internal/bytes.js';
import { asSnapshot, visibleSnapshots, type WorkingState } from '../commit/index.js';
import {
  BLOB_HEAD_BYTES,
  BLOCK,
  blobHeadAt,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  Key,
  MAX_EXTENT_BYTES,
  type Pointer,
  set48,
  setPointer,
  writeBlobHead,
} from '../format/index.js';
import { FirstSight, type Holder } from '../history/index.js';
import { walk } from '../tree/index.js';
import { ExtentReader } from '../values/index.js';
import { ByteSet } from './byte-set.js';

// A copy is a series of steps, each of which yields how many bytes it has dealt with. It ends with `target` ready for
// its first commit. Damage in the source ends it with an error.

/** Starting large pieces at a block of their own makes a copy longer by up to a sixteenth, and this is twice that. */
const PADDING_SHARE = 1 / 8;

/** Copies the entries of one state into an empty container, in full pages and with their values end to end. */
export function* copyEntries(
  source: WorkingState,
  root: Pointer | undefined,
  target: WorkingState,
): Generator<number, void> {
  const key = new Key();
  const headRecord = Buffer.alloc(BLOB_HEAD_BYTES);
  // The target may be a file in the source. Writing to it then uses the source's own reader, and its buffer.
  const reader = new ExtentReader(source.disk);
  const aligns = hasRoomToAlign(source, target);
  target.nextBlobId = source.nextBlobId;
  for (const { page } of walk(source.disk, source.cache, root)) {
    for (let index = 0; page.level === 0 && index < page.count; index++) {
      const kind = page.kind(index);
      target.prepareChange();
      page.key(index, key);
      if (kind === CellKind.inline) {
        target.tree.put(key, kind, page.value(index));
      } else if (kind === CellKind.extent) {
        const extent = Extent.at(source.disk, page, index);
        const copy = target.writer.write(
          reader.readStored(extent),
          extent.size,
          aligns && extent.storedSize > DEFLATE_BYTES,
        );
        if (!copy) throw target.space.full();
        target.tree.put(key, kind, copy.bytes, copy.recordLength);
        yield extent.storedSize;
      } else {
        writeBlobHead(headRecord, { ...blobHeadAt(source.disk, page, index), birth: target.birth });
        target.tree.put(key, kind, headRecord);
      }
    }
    yield BLOCK;
  }
}

/**
 * Copies the last commit and its snapshots page by page, so that they share what they shared. Births stay, so `target`
 * must start from the source's commit number and branch. They are those at the first step.
 */
export function* copyWithSnapshots(source: WorkingState, target: WorkingState): Generator<number, void> {
  const snapshots = visibleSnapshots(source);
  const head = asSnapshot(source.header);
  const holders: Holder[] = [...snapshots, head];
  const data = new ByteSet();
  const sight = new FirstSight(source.disk, source.cache);
  for (const holder of holders) {
    for (const { page } of sight.pages(holder)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        const extent = page.kind(index) === CellKind.extent ? Extent.at(source.disk, page, index) : undefined;
        if (!extent || !sight.isNew(extent)) continue;
        source.reader.readStored(extent);
        data.add({ position: extent.position, length: extent.storedSize });
        yield 0;
      }
      yield 0;
    }
  }
  const forward = yield* copyData(source, data, target);
  const moved = new Map<number, Pointer>();
  const skip = ({ pointer }: { pointer: Pointer }): boolean => moved.has(pointer.block);
  for (const holder of holders) {
    for (const { page, pointer } of walk(source.disk, source.cache, holder.root, { skip })) {
      for (let index = 0; index < page.count; index++) {
        const at = page.valueStart(index);
        if (page.level > 0) setPointer(page.bytes, at, moved.get(page.child(index).block));
        else if (page.kind(index) === CellKind.extent)
          set48(page.bytes, at, forward(Extent.at(source.disk, page, index).position));
      }
      const block = target.space.allocateBlock();
      target.disk.write(page.seal(target.disk.seal, block, pointer.birth), block * BLOCK);
      moved.set(pointer.block, page.pointer);
      yield BLOCK;
    }
  }
  const movedRoot = ({ root }: Holder): Pointer | undefined => root && moved.get(root.block);
  for (const snapshot of snapshots) target.snapshots.add({ ...snapshot, root: movedRoot(snapshot) });
  target.tree.root = movedRoot(head);
  target.nextBlobId = source.nextBlobId;
}

/** Where it has not, the values go end to end, which takes no more than they do in the source. */
function hasRoomToAlign(source: WorkingState, target: WorkingState): boolean {
  return source.header.liveBytes * (1 + PADDING_SHARE) < target.roomFor('grow') * BLOCK;
}

/** Copies the bytes end to end, and returns the function from an old position to the new one. */
function* copyData(
  source: WorkingState,
  data: ByteSet,
  target: WorkingState,
): Generator<number, (position: number) => number> {
  const buffer = Buffer.allocUnsafeSlow(MAX_EXTENT_BYTES);
  const aligns = hasRoomToAlign(source, target);
  const oldStarts: number[] = [];
  const newStarts: number[] = [];
  for (const { position, length } of data.merged()) {
    const aligned = aligns && length > DEFLATE_BYTES && position % BLOCK === 0;
    for (let done = 0; done < length; ) {
      const bytes = viewOf(buffer, 0, Math.min(buffer.length, length - done));
      source.disk.read(bytes, position + done);
      // An empty container has no gaps, so each allocation follows the one before.
      const to = target.space.allocate(bytes.length, aligned && done === 0);
      if (to < 0) throw target.space.full();
      target.disk.write(bytes, to);
      if (done === 0) {
        oldStarts.push(position);
        newStarts.push(to);
      }
      done += bytes.length;
      yield bytes.length;
    }
  }
  return (position: number): number => {
    let low = 0;
    for (let high = oldStarts.length; high - low > 1; ) {
      const middle = (low + high) >>> 1;
      if (oldStarts[middle] <= position) low = middle;
      else high = middle;
    }
    return newStarts[low] + position - oldStarts[low];
  };
}
