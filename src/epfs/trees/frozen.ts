// An open volume can change under a long job: in its callbacks, across its awaits, by other handles, and when a container
// inside it commits. So a job reads one pinned commit, and writes with the write lock in hand.
import { runAll } from '../../internal/run-all.js';
import { engineOf } from '../volume.js';
import type { VolumeEngine } from '../volume-engine.js';
import { openSource, type Source, type SourceOptions } from './source.js';

/** A volume that stays as it is until `close`, which closes only what was opened to get it. */
export interface Frozen {
  volume: VolumeEngine;
  close(): void;
}

/** Whether this handle sees changes that a transaction has yet to commit. */
export function isInTransaction({ store }: VolumeEngine): boolean {
  return store.inTransaction;
}

/** Commits all calls so far, with those of the containers inside, where that can be done. */
export function commitPending({ store }: VolumeEngine): void {
  if (store.writable && !store.inTransaction) store.sync();
}

/** The volume as it is now. In a transaction there is no commit that holds that, so it is the volume itself. */
export function freeze(volume: VolumeEngine): Frozen {
  if (isInTransaction(volume)) return { volume, close: (): void => {} };
  commitPending(volume);
  const frozen = volume.freeze();
  return { volume: frozen, close: (): void => frozen.store.close() };
}

/** Opens `source`, and freezes it. */
export function openFrozen(source: Source, options: SourceOptions): Frozen {
  const opened = openSource(source, options);
  try {
    const frozen = freeze(engineOf(opened.volume));
    return { volume: frozen.volume, close: (): void => runAll([frozen.close, opened.close]) };
  } catch (error) {
    opened.close();
    throw error;
  }
}

/** Runs `work` with the write lock: at once if that is free, and otherwise after a wait that does not block. */
export function inTurn({ store }: VolumeEngine, work: () => void): Promise<void> {
  return new Promise((resolve, reject) => store.whenChangeable(() => resolve(work()), reject));
}
