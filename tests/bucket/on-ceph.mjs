// Run by tests/system/ceph.test.ts under with-ceph. It prints the name of each check that passes.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import aws4 from 'aws4';
import { BucketDevice, prune, pull, push, versions } from 'whio/bucket';
import { Volume } from 'whio/epfs';
import { Random } from 'whio/sim';
import { Store } from 'whio/store';
import { changeAtRandom, contentsOf } from './support/histories.mjs';

const EPFS = fileURLToPath(new URL('../../dist/cli/epfs.js', import.meta.url));
const random = new Random(Number(process.env.SEED ?? 1));
process.chdir(process.argv[2]);

async function s3(method, path) {
  const { host } = new URL(process.env.AWS_ENDPOINT_URL);
  const { headers } = aws4.sign({ service: 's3', host, method, path });
  const reply = await fetch(process.env.AWS_ENDPOINT_URL + path, { method, headers });
  assert.equal(reply.status, 200);
  return reply.text();
}

function epfs(args, variables = {}) {
  return new Promise((resolve) => {
    execFile(process.execPath, [EPFS, ...args], { env: { ...process.env, ...variables } }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

function write(file, path, data) {
  const volume = Volume.open(file, { create: true });
  volume.fs.writeFileSync(path, data);
  volume.close();
}

/** Random changes, snapshots and restores, under a name with every character that needs care. */
async function history() {
  const url = "s3://whio/a b+c%2F=&'(é)*!~?#/app";
  const held = new Map();
  const verify = async (expected) => {
    assert.deepEqual(
      (await versions(url)).map(({ number }) => number),
      [...held.keys()].slice(-expected),
    );
    for (const [number, contents] of [...held].slice(-expected)) {
      await pull(url, 'pulled', { number, force: true });
      for (const source of number % 5 ? ['pulled'] : ['pulled', BucketDevice.open(url, { number })]) {
        const store = Store.open(source);
        assert.deepEqual([store.check().problems, contentsOf(store)], [[], contents]);
        store.close();
      }
    }
  };
  let store = Store.open('store', { create: true });
  let forced = 0;
  for (let round = 1; round <= 60; round++) {
    for (let left = random.integer(1, 4); left > 0; left--) changeAtRandom(store, random, 400_000);
    const version = await push('store', url).catch((error) => {
      assert.match(error.message, /^ECONFLICT.*a snapshot was restored/);
      forced++;
      return push('store', url, { force: true });
    });
    held.set(version.number, contentsOf(store));
    if (round === 30) await verify(30);
    if (round >= 30 && round % 10 === 0) {
      assert((await prune(url, { keep: 12, graceMs: 0 })).objects > 0);
      await verify(12);
    }
    if (round % 4 !== 0) continue;
    store.close();
    if (round % 8 === 0) await pull(url, 'store', { force: true });
    store = Store.open('store', { compress: random.chance(0.5) });
  }
  store.close();
  assert(forced < 15, 'most versions are to be increments');
}

/** Four processes push their own change to the same version, first to an empty place. */
async function race() {
  const url = 's3://whio/race';
  const names = ['a', 'b', 'c', 'd'];
  for (let round = 1; round <= 5; round++) {
    for (const name of names) write(name, '/winner', name.repeat(500_000));
    const results = await Promise.all(names.map((name) => epfs(['push', name, url])));
    const winners = names.filter((_, index) => results[index].status === 0);
    assert.equal(winners.length, 1);
    for (const { stderr } of results.filter(({ status }) => status !== 0))
      assert.match(stderr, /^epfs: ECONFLICT.*\n$/);
    assert.equal((await versions(url)).length, round);
    assert.equal((await epfs(['cat', url, '/winner'])).stdout, winners[0].repeat(500_000));
    for (const name of names) await pull(url, name, { force: true });
  }
  // In one process, the writes of HEAD come within moments of each other.
  for (let round = 6; round <= 30; round++) {
    for (const name of names) write(name, '/winner', name);
    const results = await Promise.allSettled(names.map((name) => push(name, url)));
    assert.deepEqual(results.map(({ value, reason }) => value?.number ?? reason.code).sort(), [
      round,
      ...Array(3).fill('ECONFLICT'),
    ]);
    for (const name of names) await pull(url, name, { force: true });
  }
}

/** A follower in another process, beside a writer and a pruner. */
async function following() {
  const url = 's3://whio/followed';
  const volume = Volume.open('followed', { create: true });
  const child = spawn(process.execPath, [EPFS, 'push', '--follow', '--json', 'followed', url], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  try {
    let count = 0;
    for await (const line of createInterface(child.stdout)) {
      assert.equal(JSON.parse(line).number, ++count);
      if (count > 1) assert.equal((await epfs(['cat', url, '/count'])).stdout, `${count - 1}`);
      if (count === 5) break;
      volume.transaction(() => volume.fs.writeFileSync('/count', `${count}`));
      await prune(url, { keep: 1, graceMs: 0 });
    }
    assert.equal(count, 5);
  } finally {
    child.kill();
    volume.close();
  }
  assert.deepEqual(await once(child, 'exit'), [null, 'SIGTERM']);
}

/** Commits without pause, and prints each commit's number once it is acknowledged. `polite` closes on SIGTERM. */
const APP = `
  const { Volume } = require(${JSON.stringify(fileURLToPath(new URL('../../dist/epfs/index.js', import.meta.url)))});
  const volume = Volume.open(process.argv[1], { create: true });
  let count = volume.fs.existsSync('/count') ? Number(volume.fs.readFileSync('/count')) : 0;
  if (process.argv[2] === 'polite') process.on('SIGTERM', () => process.exit(volume.close() ?? 0));
  (function commit() {
    volume.transaction(() => {
      volume.fs.writeFileSync('/count', String(++count));
      volume.fs.writeFileSync('/' + (count % 50), require('node:crypto').randomBytes(30_000));
    });
    require('node:fs').writeSync(1, count + '\\n');
    setImmediate(commit);
  })();`;

/** An app under load is stopped, and starts again on an empty disk, as the entry point of an image would have it. */
async function stopping() {
  const url = 's3://whio/stopped';
  for (const [round, manner] of ['polite', 'abrupt', 'polite'].entries()) {
    const file = `disk${round}`;
    assert.equal((await epfs(['pull', url, file, '--if-missing'])).status, 0);
    const words = [EPFS, 'push', file, url, '--follow', '--', process.execPath, '-e', APP, file, manner];
    const child = spawn(process.execPath, words, { stdio: ['ignore', 'pipe', 'pipe'] });
    const [closed, lines, said] = [once(child, 'close'), createInterface(child.stdout), text(child.stderr)];
    let acknowledged;
    lines.on('line', (line) => {
      acknowledged = Number(line);
    });
    const count = () =>
      versions(url).then(
        ({ length }) => length,
        () => 0,
      );
    for (const enough = (await count()) + 3; (await count()) < enough && child.exitCode === null; ) await sleep(100);
    await sleep(random.integer(0, 1000));
    child.kill();
    assert.deepEqual(await closed, [manner === 'polite' ? 0 : 143, null]);
    assert.match(await said, round === 0 ? /^(epfs: warning: .*trying again until it works\n)*$/ : /^$/);
    assert.equal((await epfs(['versions', url, '--file', file])).status, 0);
    await pull(url, 'restored', { force: true });
    assert.equal((await epfs(['check', 'restored'])).stdout, 'ok\n');
    // Killed between a commit and its line, the app has made one more than it told of.
    const extra = Number((await epfs(['cat', 'restored', '/count'])).stdout) - acknowledged;
    assert(acknowledged > 10 && (extra === 0 || (extra === 1 && manner === 'abrupt')), `${acknowledged} ${extra}`);
  }
}

/** More objects than one page of a listing has. */
async function listing() {
  const url = 's3://whio/many';
  write('many', '/file', random.bytes(5_000_000));
  for (let at = 0; at < 1100; at += 20) {
    await Promise.all(
      Array.from({ length: 20 }, (_, n) => s3('PUT', `/whio/many/packs/v1-${'0'.repeat(16)}-${at + n}`)),
    );
  }
  await push('many', url);
  assert.deepEqual(await prune(url, { keep: 1, graceMs: 0 }), { versions: 0, objects: 1100, bytes: 0 });
  assert.equal((await epfs(['check', url])).stdout, 'ok\n');
}

async function refusals() {
  const cases = [
    ['s3://whio/race', { AWS_ACCESS_KEY_ID: 'NOBODY' }, /does not know the access key/],
    ['s3://whio/race', { AWS_SECRET_ACCESS_KEY: 'wrong' }, /the secret key is wrong/],
    ['s3://whio/race', { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }, /no keys are set/],
    ['s3://missing/race', {}, /no such bucket/],
    ['s3://whio/nothing', {}, /nothing has been pushed/],
  ];
  for (const [url, variables, reason] of cases) {
    const { status, stderr } = await epfs(['ls', url], variables);
    assert.deepEqual([status, stderr.split('\n').length], [1, 2]);
    assert.match(stderr, reason);
    assert.doesNotMatch(stderr, /WHIOTEST|a\+secret/);
  }
  for (const [url, variables] of cases.slice(0, -1)) {
    assert.equal((await epfs(['pull', url, 'absent', '--if-missing'], variables)).status, 1);
  }
  write('early', '/file', 'a');
  await push('early', 's3://whio/early', { simulated: { nowMs: () => Date.now() + 600_000 } });
  assert(Math.abs((await versions('s3://whio/early'))[0].time - Date.now()) < 60_000);
  const simulated = { nowMs: () => Date.now() - 3_600_000 };
  await assert.rejects(versions('s3://whio/race', { simulated }), /clock is 60 minutes behind/);
}

/** The programs reach Ceph through a relay, which counts what they are sent. */
async function forking() {
  const volume = Volume.open('large', { create: true });
  const bytes = Buffer.from(random.bytes(20_000));
  for (let n = 0; n < 10_000; n++) {
    volume.fs.mkdirSync(`/${n % 100}`, { recursive: true });
    volume.fs.writeFileSync(`/${n % 100}/${n}`, bytes);
  }
  volume.createSnapshot('v1');
  const { size } = volume.usage();
  volume.close();
  const url = 's3://whio/large';
  await push('large', url);

  let fetched = 0;
  const { port } = new URL(process.env.AWS_ENDPOINT_URL);
  const relay = createServer((client) => {
    const ceph = connect(port, '127.0.0.1').on('data', (data) => (fetched += data.length));
    pipeline(client, ceph, client, () => {});
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  const run = async (...args) => {
    const { status, stdout, stderr } = await epfs(args, {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${relay.address().port}`,
    });
    assert.equal(status, 0, stderr);
    return stdout;
  };
  writeFileSync('note', 'changed\n');
  await run('fork', url, 'fork', '--snapshot', 'v1');
  await run('cp', 'note', 'fork:/77/7777', '--base', url);
  assert.equal(await run('diff', 'fork', '-v', '--base', url), 'modified /77/7777 (contents, time)\n');
  assert(fetched > 0 && fetched < size / 100, `fetched ${fetched} of ${size} bytes`);
  relay.close();

  write('large', '/78/7778', 'later');
  await push('large', url);
  const copy = Volume.open('fork', { base: url });
  assert.deepEqual(copy.fs.readFileSync('/78/7778'), bytes);
  copy.close();
}

await s3('PUT', '/whio');
for (const check of [history, race, following, stopping, listing, refusals, forking]) {
  await check();
  console.log(check.name);
}
