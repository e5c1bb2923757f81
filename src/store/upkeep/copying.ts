import { finishDraft, visibleSnapshots, type WorkingState } from '../commit/index.js';
import { firstHeader, type Header, type Pointer } from '../format/index.js';
import { newState } from '../opening/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { copyEntries, replayStates } from './copy-entries.js';
import { copyPages } from './copy-pages.js';
import { inSlices, type TaskOptions } from './task.js';

/** A copy only appends, so it has no use for a large cache. */
export const COPY_OPTIONS = { cacheSize: 8 * 1024 * 1024 };

/** Where a copy goes. The disk is empty, has its seal, and has the source's base if the copy is to remain a fork. */
export interface CopyTarget {
  readonly disk: OrderedDevice;
  readonly wrappedKey: Uint8Array | undefined;
}

/** Throws if the source can no longer be read. */
type Verify = () => void;

/** Copies the state that has this root, without snapshots. */
export function copyState(
  source: WorkingState,
  root: Pointer | undefined,
  target: CopyTarget,
  options: TaskOptions,
  verify?: Verify,
): Promise<void> {
  const copy = startCopy(source, target);
  return runCopy(source, copyEntries(source, root, copy), copy, options, verify);
}

/** Copies the last commit with its snapshots. If changes may go on meanwhile, it must be pinned. */
export async function copyWhole(
  source: WorkingState,
  target: CopyTarget,
  options: TaskOptions,
  verify?: Verify,
): Promise<void> {
  const { commit, branch, root, base } = source.header;
  if (visibleSnapshots(source).length === 0) return copyState(source, root, target, options, verify);
  const keepsSeal = target.disk.seal === source.disk.seal;
  const copy = startCopy(
    source,
    target,
    keepsSeal ? { commit, branch, epochs: [], base: target.disk.base && base } : {},
  );
  return runCopy(source, (keepsSeal ? copyPages : replayStates)(source, copy), copy, options, verify);
}

function startCopy(source: WorkingState, { disk, wrappedKey }: CopyTarget, start: Partial<Header> = {}): WorkingState {
  const { kind, maxSize, base } = source.header;
  const copy = newState(disk, COPY_OPTIONS, { ...firstHeader(kind), wrappedKey, ...start });
  // The limit of a fork leaves out its base.
  if (!base || disk.base) copy.setMaxSize(maxSize);
  copy.features = source.features;
  return copy;
}

async function runCopy(
  source: WorkingState,
  steps: Iterable<number>,
  copy: WorkingState,
  { onProgress, signal }: TaskOptions,
  verify?: Verify,
): Promise<void> {
  const { liveBytes } = source.header;
  const doneBytes = await inSlices(
    steps,
    () => {
      signal?.throwIfAborted();
      verify?.();
    },
    (doneBytes) => onProgress?.({ doneBytes, totalBytes: Math.max(liveBytes, doneBytes) }),
  );
  finishDraft(copy);
  onProgress?.({ doneBytes, totalBytes: doneBytes });
}
