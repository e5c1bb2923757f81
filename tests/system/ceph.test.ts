import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { program } from './tools.js';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

// Ceph has a network of its own, so the checks run in a process beside it.
test('buckets work on a real Ceph', () => {
  for (const name of ['radosgw', 'ceph-mon', 'ceph-osd', 'ip']) program(name);
  const command = [process.execPath, here('../bucket/on-ceph.mjs'), scratchFolder()];
  const { status, stdout, stderr } = spawnSync(here('with-ceph'), command, { encoding: 'utf8', timeout: 500_000 });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.trim().split('\n')).toEqual([
    'history',
    'race',
    'following',
    'stopping',
    'listing',
    'refusals',
    'forking',
  ]);
});
