/** The changes since the last commit, and the rules for when they are committed or undone. */

export { CommitControl } from './commit-control.js';
export {
  asSnapshot,
  bytesOfSnapshots,
  createSnapshot,
  deleteHiddenSnapshots,
  deleteSnapshot,
  requireSnapshot,
  restoreSnapshot,
  visibleSnapshots,
} from './snapshot-commits.js';
export { checkWork, type OpenTransaction, runSynchronously } from './transactions.js';
export { WorkingState } from './working-state.js';
