import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { WhioError } from 'whio';
import { BlockingWorker } from '../../dist/internal/blocking.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const dist = pathToFileURL(join(projectRoot, 'dist')).href;
const operations = `
  import { readFile } from 'node:fs/promises';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { WhioError } from '${dist}/errors.js';
  export { readFile };
  export const echo = (value, delayMs) => sleep(delayMs, value);
  export const refuse = () => { throw new WhioError('ESTALE', 'it changed'); };
  export const exit = () => process.exit();
  export const crash = () => new Promise(() => setTimeout(() => { throw new Error('boom'); }));
  export const freeze = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
`;

function writeModule(source = operations) {
  const path = join(scratchFolder(), 'module.mjs');
  writeFileSync(path, source);
  return pathToFileURL(path);
}

function start(module = writeModule(), pulseMs = undefined) {
  const worker = new BlockingWorker(module, pulseMs);
  onTestFinished(() => worker.close());
  return worker;
}

test('a call returns what the async function resolves to', () => {
  const worker = start();
  for (let i = 0; i < 50; i++) expect(worker.call('echo', { i }, 0)).toEqual({ i });
});

test('errors keep their class, message and code, and the worker goes on', () => {
  const worker = start();
  expect(() => worker.call('refuse')).toThrow(new WhioError('ESTALE', 'it changed'));
  expect(() => worker.call('readFile', '/no/such')).toThrow(expect.objectContaining({ code: 'ENOENT' }));
  expect(() => worker.call('readFile', 1.5)).toThrow(TypeError);
  expect(worker.call('echo', 1, 0)).toBe(1);
});

test('a worker that exits, crashes or was closed fails every call instead of hanging', () => {
  expect(() => start().call('exit')).toThrow('EIO: the worker thread has stopped: it exited');
  const crashed = start();
  expect(() => crashed.call('crash')).toThrow('boom');
  expect(() => crashed.call('echo', 1, 0)).toThrow('boom');
  const closed = start();
  closed.close();
  expect(() => closed.call('echo', 1, 0)).toThrow('it was closed');
});

test('a worker that falls silent is given up', () => {
  expect(() => start(writeModule(), 5).call('freeze')).toThrow('no longer answers');
});

test('a module that cannot load fails the call with the reason', () => {
  expect(() => start(new URL('missing.mjs', writeModule())).call('echo')).toThrow('Cannot find module');
  expect(() => start(writeModule('throw new Error("broken")')).call('echo')).toThrow('broken');
});

test.each(['module', 'commonjs'])('it works under --input-type=%s and lets the process end', (type) => {
  const program = `import('${dist}/internal/blocking.js').then(({ BlockingWorker }) =>
    console.log(new BlockingWorker(new URL('${writeModule()}')).call('echo', 'hello', 1)))`;
  const output = execFileSync(process.execPath, [`--input-type=${type}`, '-e', program], { timeout: 60_000 });
  expect(String(output)).toBe('hello\n');
});

/** What the export `f` of a module gives in a worker of another process, which has these flags and must end by itself. */
function callWithFlags(source, flags) {
  const program = `const { BlockingWorker } = require(${JSON.stringify(join(projectRoot, 'dist/internal/blocking.js'))});
    console.log(new BlockingWorker(new URL(process.argv[1])).call('f'));
    setTimeout(() => {}, 50);`;
  const words = [...flags, '-e', program, writeModule(source).href];
  return execFileSync(process.execPath, words, { encoding: 'utf8', stdio: 'pipe', timeout: 30_000 }).trim();
}

test('a worker that has printed does not keep the process alive', () => {
  expect(callWithFlags(`export const f = () => { console.log('a'); console.error('b'); return 1; };`, [])).toBe('1');
});

test("a worker has its process's permissions and settings for the network, and no other flag", () => {
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const passed = [permission, '--allow-worker', '--allow-fs-read', '*', '--dns-result-order=ipv4first'];
  const source = `export const f = () => [process.permission.has('fs.write'), ...process.execArgv].join(' ');`;
  expect(callWithFlags(source, ['--no-deprecation', ...passed])).toBe(['false', ...passed].join(' '));
});
