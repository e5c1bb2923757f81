import fs from 'node:fs';
import { expect, test } from 'vitest';
import { scratchShell } from '../support/shell.js';

function forked() {
  const shell = scratchShell();
  shell.output(`mkdir -p project/.git; echo one > project/a; echo two > project/b; echo 1 > project/.git/HEAD
    epfs pack project base.epfs && epfs fork base.epfs fork.epfs && echo ONE | epfs cp - fork.epfs:/a`);
  return shell;
}

test('a fork is reviewed, and applied to a folder that has changed', () => {
  const { output, sh } = forked();
  output('echo 2 | epfs cp - fork.epfs:/.git/HEAD; echo mine > project/b; echo 3 > project/.git/HEAD');
  expect(output('epfs diff fork.epfs')).toBe('modified /.git/HEAD\nmodified /a\n');
  expect(output('epfs diff -v fork.epfs --exclude .git')).toBe('modified /a (contents, time)\n');
  expect(output('epfs diff -p fork.epfs --include a')).toMatch(/^diff --git a\/a b\/a\n.*\n-one\n\+ONE\n$/s);
  expect(output('epfs diff base.epfs project --include b; epfs diff base.epfs fork.epfs --include a')).toBe(
    'modified /b\nmodified /a\n',
  );
  expect(sh('epfs apply fork.epfs project')).toEqual({
    status: 1,
    stdout: 'conflict /.git/HEAD: both changed its contents\n',
    stderr: expect.stringMatching(/^epfs: .*1 conflict, so nothing was changed; .*--prefer.*\n$/),
  });
  expect(output('epfs apply -n fork.epfs project --exclude .git; cat project/a')).toBe('modified /a\none\n');
  expect(JSON.parse(output('epfs apply fork.epfs project --prefer target --json'))).toEqual({
    changes: [{ kind: 'modified', path: '/a', type: 'file' }],
    tables: [],
    conflicts: [{ path: '/.git/HEAD', reason: 'both changed its contents' }],
  });
  expect(output('cat project/{a,b,.git/HEAD}; epfs apply fork.epfs base.epfs; epfs cat base.epfs /a')).toBe(
    'ONE\nmine\n3\nONE\n',
  );
});

test("a file's control characters reach a pipe as they are, and a terminal as escapes", () => {
  const { output } = forked();
  output(`printf '\\033]0;title\\007\\tx\\r\\n' | epfs cp - fork.epfs:/a`);
  expect(output('epfs diff -p fork.epfs')).toContain('+\x1b]0;title\x07\tx\r\n');
  expect(output('epfs diff -p --color fork.epfs')).toContain('\x1b[32m+\\x1b]0;title\\x07\tx\\r\x1b[m\n');
});

test('a base that is moved, replaced or compacted by force gives one line, and --base finds it', () => {
  const { at, output, expectFailure } = forked();
  expect(output('epfs info fork.epfs; epfs snapshot list base.epfs')).toMatch(
    /fork of: +base.epfs.*fork-1 +\(has forks\)/s,
  );
  expectFailure('epfs compact base.epfs', 1, /would break the forks.*--force/);
  expectFailure('epfs snapshot delete base.epfs fork-1', 1, /would break the forks.*--force/);
  fs.renameSync(at('base.epfs'), at('moved'));
  expectFailure('epfs cat fork.epfs /b', 1, /its base is missing.*--base/);
  const lines = [
    'cp project/b fork.epfs:/c',
    'snapshot create fork.epfs s',
    'compact fork.epfs',
    'sync fork.epfs copy.epfs',
    'sync -n copy.epfs fork.epfs',
    'apply fork.epfs moved',
    'backup fork.epfs alone.epfs',
    'check fork.epfs',
  ];
  expect(output(`${lines.map((line) => `epfs ${line} --base moved`).join(' && ')} && epfs cat alone.epfs /b`)).toBe(
    'ok\ntwo\n',
  );
  output('epfs pack project base.epfs');
  expectFailure('epfs diff fork.epfs', 1, /its base has been replaced/);
  output('cp moved base.epfs; epfs compact --force base.epfs');
  expectFailure('epfs apply fork.epfs project', 1, /its base has been compacted/);
  output('epfs snapshot delete --force moved fork-1');
  expectFailure('epfs ls fork.epfs --base moved', 1, /snapshot was deleted/);
});

test('a fork of an encrypted base takes its password, and holds nothing in plain', () => {
  const { output, expectFailure } = scratchShell();
  output(`export EPFS_PASSWORD=secret; mkdir site; epfs pack site base.epfs && epfs fork base.epfs fork.epfs &&
    echo confidential | epfs cp - fork.epfs:/a && epfs apply fork.epfs base.epfs && ! grep confidential *.epfs`);
  expect(output('EPFS_PASSWORD=secret epfs cat base.epfs /a')).toBe('confidential\n');
  expectFailure('epfs fork base.epfs other.epfs', 1, /password/);
});

test('mistakes are explained', () => {
  const { expectFailure } = forked();
  expectFailure('epfs fork project new.epfs', 2, /is a folder.*pack/);
  expectFailure('epfs fork base.epfs fork.epfs', 1, /EEXIST/);
  expectFailure('epfs diff base.epfs', 2, /is no fork/);
  expectFailure('epfs diff base.epfs nothing', 1, /no snapshot 'nothing'/);
  expectFailure('epfs apply base.epfs project', 1, /no fork.*--since/);
  expectFailure('epfs apply project fork.epfs', 2, /comes first/);
});
