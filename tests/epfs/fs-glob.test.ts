import hostFs from 'node:fs';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { globSync } from 'glob';
import { expect, test, vi } from 'vitest';
import { Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';

const FILES = ['a/b/c/x', 'a/b/x.js', 'a/c/b/c', 'a/.h/b/x', 'a/x', 'a/a/a/b', 'b/.x', 'b/c/a/é', 'x', '.h/a'];
const volumeAt = (cwd, more = {}) =>
  Volume.inMemory({ ...Object.fromEntries(FILES.map((file) => [file, ''])), ...more }, { cwd });

test("random patterns find what the glob package finds on the host, and what Node's own glob does", () => {
  const cwd = scratchFolder();
  for (const file of FILES) {
    hostFs.mkdirSync(`${cwd}/${file.replace(/[^/]*$/, '')}`, { recursive: true });
    hostFs.writeFileSync(`${cwd}/${file}`, '');
  }
  const { fs } = volumeAt(cwd);
  const segment = fc.constantFrom('a', 'b', 'c', 'x', '?', '*', '**', '**', '{a,b}', '[a-c]', '!(a)', '*.js');
  const pattern = fc.array(segment, { minLength: 1, maxLength: 4 }).map((segments) => segments.join('/'));
  const options = fc.constantFrom(
    {},
    { maxDepth: 2 },
    { exclude: ['**/c', 'b/*'] },
    { exclude: (path) => /c$/.test(path) },
  );
  const isFile = (path) => FILES.includes(path);
  const agree = (text, settings) => {
    // The two differ on whether `x/**` finds the file x, and `**/**` the top.
    const [ours, theirs] = [fs.globSync(text), globSync(text, { cwd })].map((paths) =>
      paths.filter((path) => path !== '.' && !(text.endsWith('/**') && isFile(path))).sort(),
    );
    expect(ours).toEqual(theirs);
    // Older Nodes lack options, and miss entries.
    if (Number.parseInt(process.versions.node, 10) < 26) return;
    expect(fs.globSync(text, settings).sort()).toEqual(hostFs.globSync(text, { cwd, ...settings }).sort());
  };
  fc.assert(fc.property(pattern, options, agree), { numRuns: 300 });
});

test('each form takes several patterns and every option', async () => {
  const { fs } = volumeAt('/top', { 'b/link': { '->': '../a/b' }, 'a/b/loop': { '->': '..' } });
  expect(await promisify(fs.glob)(['x', '**/*.js', '?'])).toEqual(['x', 'a/b/x.js', 'a', 'b']);
  const entries = [];
  for await (const entry of fs.promises.glob('b/l*', { withFileTypes: true })) entries.push(entry);
  expect(entries.map((entry) => [entry.parentPath, entry.name, entry.isSymbolicLink()])).toEqual([
    ['/top/b', 'link', true],
  ]);
  const sorted = (...values) => fs.globSync(...values).sort();
  expect(sorted('/top/b/.*', { cwd: 'a' })).toEqual(['/top/b/.x']);
  expect(sorted('../*/x', { cwd: new URL('file:///top/b') })).toEqual(['../a/x']);
  expect(sorted('b/link/*.js')).toEqual(['b/link/x.js']);
  expect(sorted('**/*.js', { followSymlinks: true })).toEqual(['a/b/x.js', 'b/link/x.js']);
  expect(sorted('**/x', { maxDepth: 2 })).toEqual(['a/x', 'x']);
  expect(sorted('**/x', { exclude: ['a/b'] })).toEqual(['a/x', 'x']);
  expect(sorted('**/x', { exclude: (path) => path === 'a' })).toEqual(['x']);
  expect(sorted('*', { cwd: 'none' })).toEqual([]);
});

test('a volume that cannot be read is no empty result', () => {
  const volume = volumeAt('/');
  volume.close();
  expect(() => volume.fs.globSync('**')).toThrow(/^EBADF/);
});

test('a pattern that matches in very many ways looks at each folder a few times', () => {
  const { fs } = Volume.inMemory({ [`${'a/'.repeat(60)}x`]: '' });
  const exclude = vi.fn(() => false);
  expect(fs.globSync(`${'**/a/a/'.repeat(10)}x`, { exclude })).toHaveLength(1);
  expect(exclude.mock.calls.length).toBeLessThan(10_000);
});
