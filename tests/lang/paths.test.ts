// Paths that lost their quotes, and files that people saved.
import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { MemoryDevice, Volume } from 'whio';
import { onHost, outcomeOf, runScript, testOutcomes } from './support.js';

describe('a path without quotes changes nothing', () => {
  const ONE_PATH = `whcl.fs.chdir; whcl.fs.pushd; whcl.fs.list; whcl.fs.stat; whcl.fs.stat -full; whcl.fs.mkdir -p
    whcl.fs.remove -r; whcl.fs.read; whcl.fs.read-json; whcl.fs.realpath; whcl.fs.passthrough; whcl.fs.file-accessible
    whcl.fs.dir-accessible -w; whcl.json.parse-file; whcl.Buffer.read-file; [new whcl.Buffer].write-file; whcl.dev.file
    whcl.epfs.create; whcl.epfs.open -create; whcl.epfs.open-store; whcl.require.import; whcl load-module; whcl.popen2
    [whcl.PathFinder].search; [whcl.PathFinder].is-accessible; [whcl.epfs.create [whcl.dev.memory]].open-device`;
  const MORE = `whcl.fs.write; whcl.fs.write-json; whcl.fs.rename; whcl.fs.copy -r; whcl.Script -f; whcl.require
    new whcl.PathFinder; [whcl.PathFinder].add-dir; clean`;
  const calls = (text) => text.split(/[;\n]\s*/);

  const volume = Volume.open(new MemoryDevice(), { create: true });
  volume.fs.mkdirSync('/site/cache', { recursive: true });
  afterAll(() => volume.close());

  function attempt(command) {
    const start = 'decl dir site; proc clean {folder} {whcl.fs.remove -r $folder}\n';
    const { error } = runScript(start + command, { fs: volume.fs, allowModules: true, allowProcesses: true });
    expect(volume.fs.readdirSync('/', { recursive: true }), command).toEqual(['site', 'site/cache']);
    expect(error?.message, command).toMatch(/^CWAL_RC_MISUSE: .*quote/);
  }

  test.each(['/site', 'site/', '$dir/cache', 'site//cache'])('%s', (path) => {
    for (const call of calls(`${ONE_PATH}; ${MORE}`)) attempt(`${call} ${path}`);
  });

  test('in a function that builds a path from it', () => {
    attempt('proc tidy {top} {whcl.fs.remove -r [concat $top "/site"]}; tidy /other');
    attempt(
      'proc -global inner {top} {whcl.fs.mkdir [concat $top 2]}; proc outer {top} {inner $top}; outer site/cache',
    );
  });

  test('site cache', () => {
    for (const call of calls(ONE_PATH.replace('whcl.fs.mkdir -p', 'whcl.fs.list'))) attempt(`${call} site cache`);
  });
});

testOutcomes(
  `whcl.fs.mkdir q true ==> !MISUSE
  whcl.fs.mkdir q 755 ==> !MISUSE
  whcl.fs.mkdir q "0700" ==> !MISUSE
  whcl.fs.mkdir q 0o1777; echo [whcl.fs.stat q] ==> true
  proc log {} {whcl.fs.write f [argv.join ""]}; log 6/2; echo [whcl.fs.read f] ==> 6/2
  decl t [[whcl.epfs.create-store s].table t]; t.put ab x; t.put b x; echo [t.keys [object prefix a]]; t.keys [array a] ==> ["ab"]!MISUSE
  echo [whcl.tmpl -buffer "" [object title x]]; whcl.tmpl a [object code-opn "{" code-close "}"] ==> !MISUSE
  whcl.fs.mkdir my folder ==> !MISUSE
  whcl.fs.mkdir q 0o700; echo [whcl.fs.stat -full q].perm ==> 448
  whcl.fs.write-json f [array 1 2] x ==> !MISUSE
  decl d [whcl.dev.file f w+]; d.write a; echo [d.read 1 0] [whcl.fs.stat /] [whcl.fs.stat f] // a comment ==> a true true
  decl t [[whcl.epfs.create-store s].table t]; t.put user "1"; echo [catch {t.delete user:1}].code [t.keys] ==> 201 ["user"]
  decl s [whcl.epfs.create-store s]; [s.table a].put k v; echo [catch {s.drop-table a/b}].code [s.tables] ==> 201 ["a"]`,
  onHost,
);

test('the root is never removed, whatever the filesystem would do', () => {
  const removed = [];
  const other = { ...Volume.inMemory().fs, rmSync: (path) => removed.push(path) };
  expect(outcomeOf('foreach path [array /site] {whcl.fs.remove -r $path}', { fs: other })).toBe('!IO');
  expect(removed).toEqual([]);
});

test.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-16LE', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(text, 'utf16le').swap16()],
])('fs.read gives the text of a file in %s with a byte-order mark, and -buffer its bytes', (_, encode) => {
  const options = onHost();
  const bytes = encode('\ufeff中 é😀');
  fs.writeFileSync(join(options.folder, 'f'), bytes);
  fs.writeFileSync(join(options.folder, 'cut'), bytes.subarray(0, -1));
  const script = 'echo ([whcl.fs.read f] == "中 é😀") [[whcl.fs.read -buffer f].length]; whcl.fs.read cut';
  expect(outcomeOf(script, options)).toBe(`true ${bytes.length}!TYPE`);
});

describe('line ends', () => {
  const script = '# one\necho a \\\n b // two\necho "c\nd" <<<E\ne\nf\nE\necho __LINE\n';
  test.each([
    ['CR', script.replaceAll('\n', '\r')],
    ['CRLF', script.replaceAll('\n', '\r\n')],
    ['CR, and then LF', `${script.replaceAll('\n', '\r')}\n`],
    ['LF, and then CR', script.replaceAll('\n', '\r').replace('\r', '\n')],
  ])('%s run as LF does', (_, text) => {
    const options = { globals: { text } };
    const runs = [text, Buffer.from(text), 'eval -> $text', 'text.eval-contents', '[whcl.Script $text].run'];
    for (const run of runs) expect(outcomeOf(run, options)).toBe('a b\nc\nd e\nf\n9');
  });

  test('a CR in a string of a script with LF stays', () => expect(outcomeOf('echo "a\rb"\n')).toBe('a\rb'));
});
