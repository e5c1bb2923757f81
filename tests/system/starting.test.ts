import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { installed, nodeProgram, program } from './tools.js';

test('a single-executable app takes the addon from beside itself, and nothing from the working folder', () => {
  const top = scratchFolder();
  const put = (path, text) => {
    fs.mkdirSync(join(top, path, '..'), { recursive: true });
    fs.writeFileSync(join(top, path), text);
  };
  const addon = 'node_modules/fs-native-extensions';
  put('build/main.js', "require('whio/epfs').Volume.open('box', { create: true }).close(); console.log('opened');");
  put('build/sea.json', JSON.stringify({ main: join(top, 'work/bundle.js'), output: '../app/tool' }));
  for (const name of ['index.js', 'prebuilds/linux-x64/fs-native-extensions.node/index.js']) {
    put(`work/${addon}/${name}`, "console.log('planted'); process.exit();");
  }
  fs.cpSync(join(projectRoot, addon), join(top, 'app', addon), { recursive: true });
  fs.mkdirSync(join(top, 'build/node_modules'));
  fs.symlinkSync(projectRoot, join(top, 'build/node_modules/whio'));
  const build = { cwd: join(top, 'build'), stdio: 'pipe' };
  const flags = ['--bundle', '--platform=node', '--external:fs-native-extensions', '--outfile=../work/bundle.js'];
  execFileSync(installed('@esbuild/linux-x64/bin/esbuild'), ['main.js', ...flags], build);
  execFileSync(nodeProgram(26), ['--build-sea', 'sea.json'], build);
  const options = { cwd: join(top, 'work'), env: { PATH: join(top, 'app') }, encoding: 'utf8' };
  expect(['tool', '../app/tool'].map((name) => spawnSync(name, options).stdout)).toEqual(['opened\n', 'opened\n']);
});

describe('as process 1', () => {
  const asFirst = (name) => [
    program('unshare'),
    '--pid',
    '--fork',
    '--kill-child',
    process.execPath,
    join(projectRoot, `dist/cli/${name}.js`),
  ];
  function newContainer() {
    const file = join(scratchFolder(), 'box');
    Volume.open(file, { create: true }).close();
    return file;
  }

  test.each([
    ['epfs', 'SIGTERM', 143, (file) => ['cp', '-', `${file}:/a`]],
    ['epfs', 'SIGINT', 130, (file) => ['import', '-', `${file}.new`]],
    ['whclsh', 'SIGTERM', 143, () => []],
  ])('%s ends on %s while it waits for input', async (name, signal, status, wordsFor) => {
    const file = newContainer();
    const [command, ...words] = [...asFirst(name), ...wordsFor(file)];
    const outer = spawn(command, words);
    onTestFinished(() => void outer.kill('SIGKILL'));
    const ended = once(outer, 'exit');
    // More than a pipe holds, so the command is reading once this is written. Zeros are a tar's padding.
    await new Promise((resolve) => outer.stdin.write(Buffer.alloc(1 << 20), resolve));
    process.kill(Number(fs.readFileSync(`/proc/${outer.pid}/task/${outer.pid}/children`, 'utf8')), signal);
    expect((await ended)[0]).toBe(status);
    expect(fs.readdirSync(join(file, '..'))).toEqual(['box']);
  });

  test.each(['SIGUSR1', 'SIGUSR2', 'SIGHUP', 'SIGTERM'])('push --follow passes %s on to its app', async (signal) => {
    const file = newContainer();
    const app = ['sh', '-c', `trap 'exit 7' ${signal.slice(3)}; echo ready; for i in $(seq 100); do sleep 0.1; done`];
    const [command, ...words] = [...asFirst('epfs'), 'push', file, `file://${file}.backup`, '--follow', '--', ...app];
    const outer = spawn(command, words);
    onTestFinished(() => void outer.kill('SIGKILL'));
    const ended = once(outer, 'exit');
    await once(outer.stdout, 'data');
    process.kill(Number(fs.readFileSync(`/proc/${outer.pid}/task/${outer.pid}/children`, 'utf8')), signal);
    expect((await ended)[0]).toBe(7);
  });

  test("a command keeps its output, its status and the shell's descriptors", () => {
    const script = 'box=$1; shift; "$@" cp <(echo piped) "$box:/a"; "$@" cat "$box" /a; "$@" nonsense; echo $?';
    const { stdout } = spawnSync('bash', ['-c', script, 'bash', newContainer(), ...asFirst('epfs')], {
      encoding: 'utf8',
    });
    expect(stdout).toBe('piped\n2\n');
  });
});
