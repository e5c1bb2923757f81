// The budget of time also ends calls that wait for another program, or that work on a whole tree.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Volume } from 'whio';
import { onHost, outcomeOf, whclshPath } from './support.js';

describe('a pipe', () => {
  function withPipe(timeoutMs) {
    const options = { ...onHost(), timeoutMs };
    execFileSync('mkfifo', [join(options.folder, 'pipe')]);
    return options;
  }

  test.each(['read pipe', 'write pipe x', 'copy pipe f', 'passthrough pipe'])('that nobody uses ends %s', (call) => {
    expect(outcomeOf(`catch {whcl.fs.${call}}`, withPipe(50))).toBe('!RANGE');
  });

  test('is copied from and to without a budget, and both ends stay', async () => {
    const options = withPipe(undefined);
    fs.writeFileSync(join(options.folder, 'f'), 'old');
    const other = 'printf new >pipe; sleep 0.3; cat pipe >back';
    const ended = once(spawn('sh', ['-c', other], { cwd: options.folder, timeout: 10_000 }), 'exit');
    const script = 'whcl.fs.copy pipe f; whcl.fs.copy -r f pipe; echo [whcl.fs.stat -full pipe].type';
    expect(outcomeOf(script, options)).toBe('fifo');
    await ended;
    expect(fs.readFileSync(join(options.folder, 'back'), 'utf8')).toBe('new');
  });

  test('whose other end comes late carries everything, both ways', async () => {
    const options = withPipe(60_000);
    const other = 'sleep 0.1; (echo a; sleep 0.1; echo b) >pipe; sleep 0.3; wc -c <pipe >count';
    const ended = once(spawn('sh', ['-c', other], { cwd: options.folder }), 'exit');
    const script = 'echo [whcl.fs.read pipe]; whcl.fs.write pipe [[new whcl.Buffer].resize 300000]';
    expect(outcomeOf(script, options)).toBe('a\nb');
    await ended;
    expect(Number(fs.readFileSync(join(options.folder, 'count'), 'utf8'))).toBe(300_000);
  });

  test.each(['whcl.fs.read "-"', 'whcl.shell.readline'])(
    'as standard input that stays silent ends %s',
    async (call) => {
      const child = spawn(process.execPath, [whclshPath, '--whcl.shell', '--timeout-ms=50', '-e', `catch {${call}}`]);
      const [message] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
      expect(message.join('')).toMatch(/more than its time of 50 ms/);
    },
  );
});

describe('a tree', () => {
  const tree = Object.fromEntries(Array.from({ length: 400 }, (_, index) => [`/top/${index % 3}/${index}`, 'x']));
  const pause = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  const filesIn = (volume, top) => Object.keys(volume.toObject()).filter((path) => path.startsWith(top)).length;

  test('is removed and copied only until the time is up', () => {
    const volume = Volume.inMemory(tree);
    const slow = {
      ...volume.fs,
      rmSync: (...parameters) => pause() && volume.fs.rmSync(...parameters),
      cpSync: (from, to, { filter, ...rest }) =>
        volume.fs.cpSync(from, to, { ...rest, filter: () => pause() && (filter?.() ?? true) }),
    };
    for (const call of ['copy -r top twin', 'remove -r top'])
      expect(outcomeOf(`catch {whcl.fs.${call}}`, { fs: slow, timeoutMs: 200 })).toBe('!RANGE');
    expect(filesIn(volume, '/twin')).toBeLessThan(100);
    expect(filesIn(volume, '/top')).toBeGreaterThan(300);
  });

  test('is removed whole within the time, but not through its links', () => {
    const volume = Volume.inMemory({
      ...tree,
      '/kept/a': 'x',
      '/top/0/link': { '->': '/kept' },
      link: { '->': 'kept' },
    });
    const script = 'whcl.fs.remove -r "top/"; whcl.fs.remove -r link';
    expect(outcomeOf(script, { fs: volume.fs, timeoutMs: 60_000 })).toBe('');
    expect(volume.toObject()).toEqual({ '/kept/a': 'x' });
  });
});

test('a regex that would take too long to compile is refused', () => {
  const globals = { pattern: `${'ab|'.repeat(50_000)}c` };
  const script = 'echo [catch {whcl.regex-posix $pattern}].message';
  expect(outcomeOf(script, { globals, timeoutMs: 2000 })).toMatch(/cannot be longer than 128000$/);
});
