import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mount, Volume } from 'whio/epfs';
import { Reply } from '../../dist/epfs/mount/protocol.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

// What really mounts is in tests/system/mount.
test('mount says in one line why it will not start', () => {
  const cwd = scratchFolder();
  fs.mkdirSync(join(cwd, 'folder'));
  Volume.open(join(cwd, 'box'), { create: true }).close();
  fs.writeFileSync(join(cwd, 'elsewhere.cjs'), "Object.defineProperty(process, 'platform', { value: 'darwin' });");
  const expectRefusal = (flags, parameters, cause) => {
    const command = [...flags, join(projectRoot, 'dist/cli/epfs.js'), 'mount', ...parameters];
    const { status, stdout, stderr } = spawnSync(process.execPath, command, { cwd, encoding: 'utf8' });
    const line = new RegExp(`^epfs: .*${process.platform === 'linux' ? cause : 'only on Linux'}.*\n$`);
    expect([status, stdout, stderr]).toEqual([1, '', expect.stringMatching(line)]);
  };
  expectRefusal(['-r', './elsewhere.cjs'], ['box', 'folder'], 'only on Linux');
  expectRefusal([], ['box', 'missing'], "the folder 'missing' does not exist");
  expectRefusal([], ['box', 'box'], 'is not a folder');
  expectRefusal([], ['box', '.'], 'the container lies inside');
  expectRefusal([], ['missing', 'folder'], "'missing' does not exist");
  expectRefusal([], ['box', 'folder', '--snapshot', 'none'], 'none');
});

test('the function mount passes on what its child process refuses', async () => {
  const missing = join(scratchFolder(), 'missing');
  await expect(mount('box', missing)).rejects.toThrow(
    process.platform === 'linux' ? `ENOENT: the folder '${missing}' does not exist` : 'only on Linux',
  );
});

test('a reply holds a read of 256 pages of 64 KiB', () => {
  const reply = new Reply(0).uint32(7);
  reply.bytes(16 << 20, (target) => target.fill(1).length).bytes(0, () => 0);
  expect([reply.length, reply.message[16], reply.message[19 + (16 << 20)]]).toEqual([4 + (16 << 20), 7, 1]);
});
