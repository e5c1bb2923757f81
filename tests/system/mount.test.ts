import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/scratch.js';
import { program } from './tools.js';

// Namespaces of their own keep these tests' mounts from the machine, and end whatever they leave running.
test('the tests in tests/system/mount pass', async () => {
  expect(process.getuid(), 'mounting is tested as root').toBe(0);
  const namespaces = ['--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'tests/system/mount/vitest.config.ts'];
  // The shell stays as process 1, to reap the processes that lose their parents.
  const command = [...namespaces, 'sh', '-c', '"$@"; exit', 'sh', process.execPath, ...vitest];
  const [status] = await once(spawn(program('unshare'), command, { cwd: projectRoot, stdio: 'inherit' }), 'exit');
  expect(status).toBe(0);
});
