import { lazy } from '../internal/lazy.js';
import type { CrashTestResult } from './crash-test.js';
import type { CrashTestFsOptions } from './fs/settings.js';

const tester = lazy<typeof import('./fs/tester.js')>(() => require('./fs/tester.js'));

/**
 * Runs a workload on a `node:fs` that promises only what POSIX does: a file's bytes are safe after a flush of the file,
 * and its name after a flush of the folder. Then it checks what a crash after each call could have left. It rejects with
 * an {@link InvariantError} that explains the first outcome to fail the check.
 *
 * @example
 * ```ts
 * await crashTestFs({
 *   files: { '/data/a': 'old' },
 *   workload(fs) {
 *     fs.writeFileSync('/data/next', 'new', { flush: true });
 *     fs.renameSync('/data/next', '/data/a');
 *   },
 *   check: (fs) => ['old', 'new'].includes(fs.readFileSync('/data/a', 'utf8')),
 * });
 * ```
 */
export function crashTestFs<Progress = number>(options: CrashTestFsOptions<Progress>): Promise<CrashTestResult> {
  return tester().runTest(options as CrashTestFsOptions<unknown>);
}
