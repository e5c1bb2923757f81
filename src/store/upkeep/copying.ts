import { visibleSnapshots, type WorkingState } from '../commit/index.js';
import { firstHeader, type Header } from '../format/index.js';
import { newState } from '../opening/index.js';
import type { OrderedDevice } from '../write-order/index.js';
import { copyEntries, copyWithSnapshots } from './copy.js';
import { inSlices, type TaskOptions } from './task.js';

/** A copy only appends, so it has no use for a large cache. */
export const COPY_OPTIONS = { cacheSize: 8 * 1024 * 1024 };

/** An empty container on `disk`, of the kind and with the limit of `source`. */
export function startCopy(
  source: WorkingState,
  disk: OrderedDevice,
  header: Header = firstHeader(source.header.kind),
): WorkingState {
  const copy = newState(disk, COPY_OPTIONS, header);
  copy.setMaxSize(source.header.maxSize);
  copy.features = source.features;
  return copy;
}

/** Takes the steps of a copy, and commits it. `verify` throws if the source can no longer be read. */
export async function runCopy(
  source: WorkingState,
  steps: Iterable<number>,
  copy: WorkingState,
  { onProgress, signal }: TaskOptions,
  verify?: () => void,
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
  copy.finish();
  onProgress?.({ doneBytes, totalBytes: doneBytes });
}

/** Copies the last commit, with its snapshots, to an empty disk. If changes may go on meanwhile, it must be pinned. */
export async function copyWhole(
  source: WorkingState,
  disk: OrderedDevice,
  options: TaskOptions,
  verify?: () => void,
): Promise<void> {
  const { kind, commit, branch, root } = source.header;
  const hasSnapshots = visibleSnapshots(source).length > 0;
  const copy = startCopy(source, disk, hasSnapshots ? { ...firstHeader(kind), commit, branch, epochs: [] } : undefined);
  const steps = hasSnapshots ? copyWithSnapshots(source, copy) : copyEntries(source, root, copy);
  await runCopy(source, steps, copy, options, verify);
}
