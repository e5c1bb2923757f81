// The example scripts that work on archives and containers, run as a user runs them.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Volume } from 'whio';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { onHost, runScript, whclsh } from './support.js';

const example = (name) => join(projectRoot, 'examples', `${name}.whcl`);
const run = (name, ...args) => runScript(fs.readFileSync(example(name)), { ...onHost(), args });

function containerWith(files) {
  const path = join(scratchFolder(), 'a.epfs');
  using volume = Volume.open(path, { create: true });
  volume.fs.mkdirSync('/d/e.dir', { recursive: true });
  volume.fs.symlinkSync('/d', '/loop.txt');
  for (const [name, content] of files) volume.fs.writeFileSync(name, content);
  return path;
}

test.each(['gnu', 'pax', 'ustar'])('list-tar.whcl lists what tar wrote as %s', (format) => {
  const cwd = scratchFolder();
  const deep = `${'d'.repeat(80)}/${'é'.repeat(40)}`;
  const files = { empty: 0, 'a b.txt': 512, [deep]: 513 };
  fs.mkdirSync(join(cwd, deep, '..'));
  for (const [name, size] of Object.entries(files)) fs.writeFileSync(join(cwd, name), Buffer.alloc(size, 1));
  // The tar of macOS has another name for GNU's format.
  const flag = `--format=${format === 'gnu' && process.platform === 'darwin' ? 'gnutar' : format}`;
  execFileSync('tar', [flag, '-cf', 'a.tar', ...Object.keys(files)], { cwd });
  const lines = Object.entries(files).map(([name, size]) => `${`${size}`.padStart(10)} ${name}`);
  expect(run('list-tar', join(cwd, 'a.tar'))).toEqual({ output: lines.join('\n'), error: undefined });
  expect(run('list-tar', join(cwd, deep)).error.message).toContain('has no tar header');
  fs.truncateSync(join(cwd, 'a.tar'), 1100);
  expect(run('list-tar', join(cwd, 'a.tar')).error.message).toContain('cut short');
});

test('sizes-by-extension.whcl sums files, whatever their names', () => {
  const path = containerWith([
    ['/a.txt', 'abc'],
    ['/d/B.TXT', 'de'],
    [Buffer.from('/d/\xff.png', 'latin1'), '1234567'],
    ['/d/e.dir/plain', 'x'],
    ['/.hidden', 'y'],
  ]);
  const { output, error } = run('sizes-by-extension', path);
  expect([error, output.split(/\s+/).join(' ')]).toEqual([undefined, ' 7 1 .png 5 2 .txt 2 2 (none)']);
});

test('patch-header.whcl changes both fields or neither', () => {
  const wav = (rate) => {
    const bytes = Buffer.alloc(100, 'RIFF....WAVEfmt ');
    bytes.writeUInt32LE(rate, 24);
    bytes.writeUInt32LE(4 * rate, 28);
    bytes.writeUInt16LE(4, 32);
    return bytes;
  };
  const path = containerWith([['/a.wav', wav(8000)]]);
  expect(whclsh([example('patch-header'), '--', path, '/a.wav', '44100'])).toEqual({
    status: 0,
    stdout: '/a.wav: 8000 Hz -> 44100 Hz\n',
    stderr: '',
  });
  expect(run('patch-header', path, '/a.wav', '2000000000').error.message).toContain('does not fit in u32le');
  using volume = Volume.open(path);
  expect(volume.fs.readFileSync('/a.wav')).toEqual(wav(44100));
});
