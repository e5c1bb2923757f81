import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { diff, formatPatch, unpack, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { noise } from '../support/trees.js';

function changed(files, change) {
  const volume = Volume.inMemory(files);
  volume.createSnapshot('old');
  change(volume.fs);
  return volume;
}

test('a very large file is only named, and what a patch cannot show is warned of', () => {
  using volume = changed({ private: 'p' }, (fs) => {
    fs.writeFileSync('/large', 'text\n'.repeat(2000));
    fs.truncateSync('/large', 2 ** 40);
    fs.mkdirSync('/empty');
    fs.chmodSync('/private', 0o600);
  });
  const warnings = [];
  expect(formatPatch(volume.openSnapshot('old'), volume, { onWarning: (each) => warnings.push(each) }).toString()).toBe(
    'diff --git a/large b/large\nnew file mode 100644\nBinary files /dev/null and b/large differ\n',
  );
  expect(warnings).toEqual(["a patch cannot show the empty folder '/empty', nor 1 more such changes"]);
});

test('diff takes filters, and says what changed', () => {
  using volume = changed({ 'src/a.js': 'a', 'src/b.js': 'b', '.git/x': 'x', 'old/c.js': '', 'old/d': '' }, (fs) => {
    fs.writeFileSync('/src/a.js', 'A');
    fs.utimesSync('/src/a.js', 1, 1);
    fs.chmodSync('/src/b.js', 0o700);
    fs.chownSync('/src/b.js', 7, 7);
    fs.writeFileSync('/.git/x.js', '');
    fs.rmSync('/old', { recursive: true });
    fs.mkdirSync('/other');
  });
  const options = { include: ['*.js'], exclude: ['.git'], details: true };
  expect([...diff(volume.openSnapshot('old'), volume, options)]).toEqual([
    { kind: 'removed', path: '/old', type: 'directory' },
    { kind: 'removed', path: '/old/c.js', type: 'file' },
    { kind: 'modified', path: '/src/a.js', type: 'file', changed: ['contents', 'time'] },
    { kind: 'modified', path: '/src/b.js', type: 'file', changed: ['mode', 'owner'] },
  ]);
});

test('diff compares with a folder by its bytes, where a hole equals zeros', async () => {
  using volume = Volume.inMemory({ a: noise(3 << 20), link: { '->': 'a' }, sparse: 'x' });
  volume.fs.truncateSync('/sparse', 2 << 20);
  volume.fs.appendFileSync('/sparse', 'y');
  const folder = join(scratchFolder(), 'out');
  await unpack(volume, folder);
  expect([...diff(volume, folder)]).toEqual([]);
  fs.writeFileSync(join(folder, 'sparse'), volume.fs.readFileSync('/sparse'));
  const fd = fs.openSync(join(folder, 'a'), 'r+');
  fs.writeSync(fd, 'late', (3 << 20) - 4);
  fs.closeSync(fd);
  expect(Array.from(diff(folder, volume, { details: true }), ({ path, changed }) => `${path} ${changed}`)).toEqual([
    '/a contents,time',
    '/sparse time',
  ]);
});
