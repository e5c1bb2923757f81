import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { BucketDevice, push } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { serveBucket } from '../bucket/support/buckets.js';
import { projectRoot } from '../support/scratch.js';
import { PROGRAM, scratchShell } from '../support/shell.js';

const until = (condition) => expect.poll(condition, { timeout: 30_000, interval: 20 }).toBe(true);

function setUp(variables = {}) {
  const { top, at } = scratchShell();
  const start = (...words) => {
    const env = { ...process.env, ...variables };
    const child = spawn(process.execPath, [PROGRAM, ...words], { cwd: top, env, stdio: ['ignore', 'pipe', 'pipe'] });
    onTestFinished(() => void child.kill('SIGKILL'));
    const job = { child, stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].on('data', (text) => {
        job[name] += text;
      });
    }
    return Object.assign(job, { ended: once(child, 'close').then(([status, signal]) => status ?? signal) });
  };
  const write = (text) => {
    using volume = Volume.open(at('a'), { create: true });
    volume.fs.writeFileSync('/file', text);
  };
  const url = pathToFileURL(at('backup')).href;
  const backedUp = () => Volume.open(BucketDevice.open(url)).fs.readFileSync('/file', 'utf8');
  return { at, start, write, url, backedUp };
}

test('a follower pushes a last time on SIGTERM, also when nobody reads its output', async () => {
  const { at, start, write, url, backedUp } = setUp();
  write('first');
  const follower = start('push', 'a', url, '--follow', '--json');
  follower.child.stdout.destroy();
  await until(() => fs.existsSync(at('backup/HEAD')));
  write('last');
  follower.child.kill();
  expect([await follower.ended, follower.stderr, backedUp()]).toEqual(['SIGTERM', '', 'last']);
});

test('the last push has a time limit, and a second signal ends it at once', async () => {
  const { variables, intercept, inServer } = await serveBucket();
  const { start, write } = setUp(variables);
  write('first');
  await intercept((_, context) => {
    context.held = (context.held ?? 0) + 1;
    return new Promise(() => {});
  });
  const [limited, hurried] = ['0.2s', '1h'].map((limit) =>
    start('push', 'a', 's3://bucket/app', '--follow', '--stop-timeout', limit),
  );
  await until(async () => (await inServer(({ held }) => held)) >= 2);
  for (const { child } of [limited, hurried]) child.kill();
  expect([await limited.ended, limited.stderr]).toEqual([1, expect.stringMatching(/^epfs: ETIMEDOUT.*missing.*\n$/)]);
  hurried.child.kill('SIGINT');
  expect(await hurried.ended).toBe('SIGINT');
});

test('an app gets its words, its keys and the signals, and its last commit and its status are passed on', async () => {
  const { start, url, backedUp } = setUp({ AWS_SESSION_TOKEN: 'own' });
  const app = `const volume = require('${projectRoot}/dist/epfs/index.js').Volume.open('a', { create: true });
    process.on('SIGHUP', () => console.log('reloaded')).on('SIGTERM', () => {
      volume.fs.writeFileSync('/file', process.argv.slice(1) + process.env.AWS_SESSION_TOKEN);
      volume.close();
      process.exit(7);
    });
    console.log('ready');
    setTimeout(() => {}, 60_000);`;
  const job = start(
    'push',
    'a',
    url,
    '--profile',
    'p',
    '--follow',
    '--',
    process.execPath,
    '-e',
    app,
    '$x *',
    '--help',
  );
  await until(() => job.stdout === 'ready\n');
  job.child.kill('SIGHUP');
  await until(() => job.stdout === 'ready\nreloaded\n');
  job.child.kill();
  expect([await job.ended, backedUp()]).toEqual([7, '$x *,--helpown']);
});

test('an app that is missing is told of, and one whose backup is refused is stopped', async () => {
  const { at, start, write, url } = setUp();
  write('one');
  const missing = start('push', 'a', url, '--follow', '--', 'no-such-program');
  expect([await missing.ended, missing.stderr]).toEqual([127, expect.stringContaining('no such program')]);
  fs.rmSync(at('a'));
  write('another container');
  const refused = start('push', 'a', url, '--follow', '--', 'sleep', '60');
  expect([await refused.ended, refused.stderr]).toEqual([1, expect.stringMatching(/ECONFLICT.*; stopping sleep\n$/)]);
});

test('a replica waits for the first version, and then follows beside a reader', async () => {
  const { at, start, write, url } = setUp();
  const replica = start('sync', url, 'replica', '--follow', '--json');
  await until(() => replica.stderr.includes('nothing has been pushed'));
  write('one');
  await push(at('a'), url);
  await until(() => replica.stdout.includes('\n'));
  using reader = Volume.open(at('replica'), { readOnly: true, shared: true });
  write('two');
  await push(at('a'), url);
  await until(() => reader.fs.readFileSync('/file', 'utf8') === 'two');
  replica.child.kill();
  expect([await replica.ended, replica.stderr.split('\n').length]).toEqual(['SIGTERM', 2]);
});

test('versions --file tells how a container stands, by its status and in JSON', async () => {
  const { at, start, write, url } = setUp();
  const standing = async (file, ...more) => {
    const job = start('versions', url, '--file', file, '--json', ...more);
    return { status: await job.ended, ...JSON.parse(job.stdout) };
  };
  write('one');
  expect(await standing('a')).toEqual({ status: 3, state: 'unpushed', unpushed: true, commits: null, newest: null });
  await push(at('a'), url);
  fs.copyFileSync(at('a'), at('old'));
  write('two');
  expect(await standing('a')).toMatchObject({ status: 3, commits: 1, newest: { number: 1 } });
  const waiting = standing('a', '--wait', '30');
  await push(at('a'), url);
  expect(await waiting).toMatchObject({ status: 0, state: 'pushed', unpushed: false, newest: { number: 2 } });
  expect(await standing('old')).toMatchObject({ status: 4, state: 'behind', unpushed: false });
  await Volume.compact(at('a'));
  expect(await standing('a')).toMatchObject({ status: 4, state: 'diverged', unpushed: true });
});
