import { beforeAll, describe } from 'vitest';
import { refuseRanges } from './whole-file-locks.mjs';

const SHIM = new URL('./whole-file-locks.mjs', import.meta.url).href;

/** Declares `tests` once for each way of locking. They get the way's name, and the environment for child processes. */
export function withEachLockWay(tests) {
  describe('with byte ranges', () => tests({ way: 'ranges', env: process.env }));
  describe('with whole files', () => {
    beforeAll(refuseRanges);
    const NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} --import ${SHIM}`;
    tests({ way: 'whole files', env: { ...process.env, WHOLE_FILE_LOCKS: '1', NODE_OPTIONS } });
  });
}
