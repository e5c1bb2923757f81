// whclsh as a process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio';
import { scratchFolder } from '../support/scratch.js';
import { whclsh, whclshPath } from './support.js';

function folderWith(files) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(cwd, name), content);
  return cwd;
}

const succeeded = (stdout) => ({ status: 0, stdout, stderr: '' });

test('the init script runs first, then -e and -f in order, then the file', () => {
  const cwd = folderWith({
    init: 'echo init',
    a: 'decl own 1; echo $shared; exit; echo no',
    b: 'echo [info is-declared own]',
  });
  const words = [
    'b',
    '-e',
    'decl shared a',
    '--file=a',
    '-norv',
    '-cap-ta',
    '3',
    '--eval',
    'echo __FILE whcl.ARGV',
    '--',
    '-e',
  ];
  expect(whclsh(words, { cwd, env: { WHCLSH_INIT_SCRIPT: 'init' } })).toEqual(
    succeeded('init\na\n-e script ["-e"]\nfalse\n'),
  );
});

test('standard input is the script, or else its data', () => {
  expect(whclsh([], { input: '#!/usr/bin/env whclsh\necho __FILE' })).toEqual(succeeded('-\n'));
  const input = Buffer.from([0, 255, 13, 10]);
  expect(whclsh(['-e', 'whcl.fs.passthrough -'], { input, encoding: 'buffer' }).stdout).toEqual(input);
});

test('-o, -D and -A shape the output, and os.exit the status', () => {
  const cwd = scratchFolder();
  const result = whclsh(
    ['-o', 'out', '-D', '-A', '-e', '__debug {echo on}; assert 1; whcl.os.exit 7', '-e', 'echo no'],
    { cwd },
  );
  expect(result).toEqual({ status: 7, stdout: '', stderr: '' });
  expect(fs.readFileSync(join(cwd, 'out'), 'utf8')).toBe('on\nAssertion passed @ [-e script]:1,26: 1\n');
});

test.each([
  [['--nope'], "whclsh: unknown option '--nope'; arguments for the script go after --\n"],
  [['missing'], "whclsh: cannot read the script 'missing': ENOENT: no such file or directory\n"],
  [['-o', 'a', 'a'], "whclsh: the output would overwrite 'a', which this run reads\n"],
  [['a'], `a:2:5: this " is never closed (CWAL_SCR_SYNTAX)\n  echo "b\n       ^\n`],
  [['-e', 'throw "\\u001b[2J"'], '-e script:1:0: \\u001b[2J (CWAL_RC_EXCEPTION)\n  throw "\\u001b[2J"\n  ^\n'],
])('%j fails with a plain message', (words, stderr) => {
  expect(whclsh(words, { cwd: folderWith({ a: 'echo a\necho "b' }) })).toEqual({ status: 1, stdout: '', stderr });
});

test('a walk of a tree nests 1,000 deep', () => {
  const script = `proc count {node} {
    decl total 1
    foreach child $node.children { if {$child} { incr total [count $child] } }
    return $total
  }
  decl tree object children (null)
  for {decl i 1} {$i < 1000} {incr i} { set tree object children ($tree) }
  echo [count $tree]`;
  expect(whclsh(['-e', script])).toEqual(succeeded('1000\n'));
});

test('the REPL continues lines, shows results, survives errors and keeps history', () => {
  const cwd = scratchFolder();
  const input = 'decl a array (1\n2)\nnope\nif {1} {exit}\nwhcl.shell.readline "? "\nhi\nexit-shell\necho no\n';
  const { status, stdout, stderr } = whclsh(['-i', '-h', 'history'], { cwd, input });
  expect(stdout.split('whclsh> ').slice(1)).toEqual(['   ...> [1, 2]\n', '', '', '? "hi"\n', '']);
  expect([status, stderr.split('\n')[0]]).toEqual([
    0,
    "shell input:1:0: unknown variable or command 'nope' (CWAL_RC_NOT_FOUND)",
  ]);
  expect(fs.readFileSync(join(cwd, 'history'), 'utf8')).toMatch(/^decl a array \(1\n2\)\nnope\n/);
});

test('a loop ends quietly when nobody reads its output', async () => {
  const child = spawn(process.execPath, [whclshPath, '-e', 'while {1} {echo y}']);
  child.stdout.once('data', () => child.stdout.destroy());
  const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
  expect([status, errors]).toEqual([1, []]);
});

describe('--root', () => {
  function container() {
    const path = join(folderWith({ host: '[1]' }), 'root.epfs');
    const volume = Volume.open(path, { create: true });
    volume.fs.writeFileSync('/module.whcl', 'expr 42');
    volume.close();
    return path;
  }

  test('gives the container and nothing of the host', () => {
    const root = container();
    const script = `echo [whcl.require module] [whcl.os.getenv PATH] [whcl.fs.stat whcl.ARGV.0] [whcl.fs.stat host]
      echo [catch {whcl.popen2 "true"}].code [catch {whcl load-module "./a.js"}].code [catch {whcl.shell.history-load host}].code`;
    const result = whclsh(['--root', root, '--whcl.shell', '-e', script, '--', root], { cwd: join(root, '..') });
    expect(result).toEqual(succeeded('[42] undefined false false\n306 306 301\n'));
  });

  test('with --read-only leaves every byte as it was', () => {
    const root = container();
    const before = fs.readFileSync(root);
    const script =
      'echo [catch {whcl.fs.write a b}].errno [catch {whcl.dev.file a w}].errno [catch {whcl.epfs.create a}].errno';
    expect(whclsh(['--root', root, '--read-only', '-e', script])).toEqual(succeeded('EROFS EROFS EROFS\n'));
    expect(fs.readFileSync(root).equals(before)).toBe(true);
  });

  test.each([
    ['at the prompt', ['-i'], 'whcl.fs.write note kept\necho ready\n'],
    [
      'in a long loop',
      [
        '-e',
        'whcl.fs.write note kept; decl end ([whcl.time.mstime] + 1300); while {[whcl.time.mstime] < $end} {whcl.time.mssleep 20}; echo ready; while {1} {}',
      ],
      '',
    ],
  ])('has committed when the shell is killed %s', async (_, words, input) => {
    const root = container();
    const child = spawn(process.execPath, [whclshPath, '--root', root, ...words]);
    child.stdin.write(input);
    child.stdout.on('data', (chunk) => chunk.includes('ready') && child.kill('SIGKILL'));
    await once(child, 'exit');
    const volume = Volume.open(root);
    expect(volume.fs.readdirSync('/')).toContain('note');
    volume.close();
  });
});
