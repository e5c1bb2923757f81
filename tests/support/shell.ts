import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { projectRoot, scratchFolder } from './scratch.js';

/** The built `epfs` program. */
export const PROGRAM = join(projectRoot, 'dist/cli/epfs.js');

/** A scratch folder, and ways to run a line of bash in it in which `epfs` is the program. */
export function scratchShell() {
  const top = scratchFolder();
  const env = { ...process.env, TZ: 'UTC', SOURCE_DATE_EPOCH: '', NODE: process.execPath, PROGRAM };
  const sh = (line) => {
    const script = `set -o pipefail; epfs() { "$NODE" "$PROGRAM" "$@"; }; ${line}`;
    const { status, stdout, stderr } = spawnSync('bash', ['-c', script], { cwd: top, env, encoding: 'utf8' });
    return { status, stdout, stderr };
  };
  return {
    top,
    sh,
    at: (name) => join(top, name),
    /** The output of a line that must succeed without a word on standard error. */
    output(line) {
      const { stdout, ...rest } = sh(line);
      expect(rest).toEqual({ status: 0, stderr: '' });
      return stdout;
    },
    /** The line must fail with one line of its own. */
    expectFailure(line, status, message) {
      const result = sh(line);
      expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/^epfs: [^\n]+\n$/) });
      expect(result.stderr).toMatch(message);
    },
  };
}
