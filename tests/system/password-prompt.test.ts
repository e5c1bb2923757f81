// The hidden prompt, on a terminal that tmux provides.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { PROGRAM } from '../support/shell.js';
import { serveFolder } from '../support/web-server.js';
import { program } from './tools.js';

function openTerminal() {
  const top = scratchFolder();
  const tmux = (...words) =>
    execFileSync(program('tmux'), ['-u', '-f', '/dev/null', '-S', join(top, 'socket'), ...words], { encoding: 'utf8' });
  fs.writeFileSync(join(top, 'rc'), `PS1='ready:$?>'; epfs() { "${process.execPath}" "${PROGRAM}" "$@"; }`);
  tmux('new-session', '-d', '-x', '200', '-y', '60', '-c', top, 'bash', '--noprofile', '--rcfile', 'rc');
  onTestFinished(() => void tmux('kill-server'));
  const screen = () => tmux('capture-pane', '-p').trimEnd();
  /** Waits until the screen ends so, and presses the keys. */
  const at = async (end, ...keys) => {
    await expect.poll(() => screen().slice(-end.length), { timeout: 30_000 }).toBe(end);
    if (keys.length > 0) tmux('send-keys', ...keys);
  };
  return { top, tmux, screen, at };
}

test('a new password is asked for twice, can be edited, is not shown, and can be changed', async () => {
  const { top, screen, at } = openTerminal();
  await at('ready:0>', 'echo data > a; tar -c a | epfs import - box --encrypt', 'Enter');
  await at("New password for 'box':", 'wrong', 'C-u', 'caféé', 'BSpace', 'Enter');
  await at('Again:', 'cafe\u0301', 'Enter');
  await at('ready:0>', 'epfs password box', 'Enter');
  await at("\nPassword for 'box':", 'café', 'Enter');
  await at("New password for 'box':", 'hunter2\rhunter2\r');
  await at('changed\nready:0>');
  expect(screen()).not.toMatch(/caf|wrong|hunter/);
  using volume = Volume.open(join(top, 'box'), { password: 'hunter2' });
  expect(volume.toObject()).toEqual({ '/a': 'data\n' });
});

test('a slip, Ctrl-C or Ctrl-D makes no file, and leaves the terminal as it was', async () => {
  const { top, at } = openTerminal();
  await at('ready:0>', 'before=$(stty -g); epfs create --encrypt box', 'Enter');
  await at("'box':", 'one\rtwo\r');
  await at('the two passwords differ\nready:1>', 'epfs create --encrypt box', 'Enter');
  await at("'box':", 'half', 'C-c');
  await at('ready:130>', 'epfs create --encrypt box; [ "$(stty -g)" = "$before" ] && echo same', 'Enter');
  await at("'box':", 'C-d');
  await at('no password was typed\nsame\nready:0>');
  expect(fs.readdirSync(top)).toEqual(['rc', 'socket']);
});

test('a command that runs in a worker thread asks too, and leaves the rest of the input alone', async () => {
  const { top, tmux, at } = openTerminal();
  {
    using volume = Volume.open(join(top, 'box'), { create: true, password: 'word' });
    volume.fs.writeFileSync('/a', 'data\n');
  }
  const { origin } = await serveFolder(top);
  await at('ready:0>', `epfs unpack '${origin}/box?token=1' out; cat out/a; epfs cp - box:/b`, 'Enter');
  await at(`Password for '${origin}/box':`, 'word', 'Enter');
  await at("data\nPassword for 'box':", 'word', 'Enter');
  // Until the prompt has let go of the terminal, it takes what is typed.
  await expect.poll(() => tmux('display', '-p', '#{cursor_x}'), { timeout: 30_000 }).toBe('0\n');
  await at("'box':", 'typed', 'Enter', 'C-d');
  await at('typed\nready:0>');
  using volume = Volume.open(join(top, 'box'), { password: 'word' });
  expect(volume.fs.readFileSync('/b', 'utf8')).toBe('typed\n');
});
