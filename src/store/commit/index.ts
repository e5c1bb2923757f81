/** The changes since the last commit, and the pipeline that commits or undoes them. */

export type { Acknowledge } from './committer.js';
export { Pipeline } from './pipeline.js';
export { type Change, ChangeQueue, runAtOwnPace, UNFINISHED } from './queue.js';
export { endWithoutHeader, finishDraft } from './sealing.js';
export {
  asSnapshot,
  BASE_SNAPSHOT,
  createSnapshot,
  deleteHiddenSnapshots,
  deleteSnapshot,
  findForkable,
  markForForks,
  requireSnapshot,
  restoreSnapshot,
  visibleSnapshots,
  wouldBreakForks,
} from './snapshot-commits.js';
export {
  beginTransaction,
  checkWork,
  type OpenTransaction,
  runAlone,
  runSynchronously,
  runTransaction,
} from './transactions.js';
export { WorkingState } from './working-state.js';
