import { viewOf } from '../../internal/bytes.js';
import { asSnapshot, BASE_SNAPSHOT, visibleSnapshots, type WorkingState } from '../commit/index.js';
import {
  BLOCK,
  CellKind,
  DEFLATE_BYTES,
  Extent,
  MAX_EXTENT_BYTES,
  type Pointer,
  set48,
  setPointer,
} from '../format/index.js';
import { FirstSight, type Holder, SnapshotBlocks } from '../history/index.js';
import { walk } from '../tree/index.js';
import { ByteSet } from './byte-set.js';
import { hasRoomToAlign } from './copy-entries.js';

/**
 * Copies the last commit and its snapshots page by page, so that they share what they shared. Births stay, so `target`
 * must start from the source's commit number and branch. They are those at the first step. Values are copied as
 * they are sealed, and if the target is a fork of the same base, what lies in that stays there.
 */
export function* copyPages(source: WorkingState, target: WorkingState): Generator<number, void> {
  const snapshots = visibleSnapshots(source);
  const head = asSnapshot(source.header);
  const holders: Holder[] = [...snapshots, head];
  const data = new ByteSet();
  const base = snapshots.filter(({ name }) => target.header.base && name === BASE_SNAPSHOT);
  const sight = new FirstSight(source.disk, source.cache, new SnapshotBlocks(source.disk, source.cache, base));
  const stays = (position: number): boolean => target.disk.isInBase(position);
  for (const holder of holders) {
    for (const { page } of sight.pages(holder)) {
      for (let index = 0; page.level === 0 && index < page.count; index++) {
        const extent = page.kind(index) === CellKind.extent ? Extent.at(source.disk, page, index) : undefined;
        if (!extent || stays(extent.position) || !sight.isNew(extent)) continue;
        source.reader.readStored(extent);
        data.add({ position: extent.position, length: extent.storedSize });
        yield 0;
      }
      yield 0;
    }
  }
  const forward = yield* copyData(source, data, target);
  const moved = new Map<number, Pointer>();
  const movedPage = (pointer: Pointer): Pointer | undefined =>
    stays(pointer.block * BLOCK) ? pointer : moved.get(pointer.block);
  const skip = ({ pointer }: { pointer: Pointer }): boolean => movedPage(pointer) !== undefined;
  for (const holder of holders) {
    for (const { page, pointer } of walk(source.disk, source.cache, holder.root, { skip })) {
      for (let index = 0; index < page.count; index++) {
        const at = page.valueStart(index);
        if (page.level > 0) setPointer(page.bytes, at, movedPage(page.child(index)));
        if (page.level > 0 || page.kind(index) !== CellKind.extent) continue;
        const { position } = Extent.at(source.disk, page, index);
        if (!stays(position)) set48(page.bytes, at, forward(position));
      }
      const block = target.space.allocateBlock();
      target.disk.write(page.seal(target.disk.seal, block, pointer.birth), block * BLOCK);
      moved.set(pointer.block, page.pointer);
      yield BLOCK;
    }
  }
  const movedRoot = ({ root }: Holder): Pointer | undefined => root && movedPage(root);
  for (const snapshot of snapshots) target.snapshots.add({ ...snapshot, root: movedRoot(snapshot), hasForks: false });
  target.tree.root = movedRoot(head);
  target.nextBlobId = source.nextBlobId;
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
