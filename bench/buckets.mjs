// Pushing to, pulling from and reading in a bucket. It starts its own Ceph, and so needs what the system tests need.
import { execFile, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import aws4 from 'aws4';
import { prune, pull, push } from '../dist/bucket/index.js';
import { Volume } from '../dist/epfs/index.js';
import { Random } from '../dist/sim/index.js';
import { median, noise, report, syncFilesystem } from './measure.mjs';

const FILES = 1_000_000;
const FILES_PER_FOLDER = 1000;
const VERSIONS = 1000;
const ROUNDS = 3;
const self = fileURLToPath(import.meta.url);
const pathOf = (file) => `/d${Math.floor(file / FILES_PER_FOLDER)}/f${file % FILES_PER_FOLDER}`;

/** One request with an unsigned body, which is the least that a client can do. */
function request(method, path, headers = {}) {
  const { hostname, port } = new URL(process.env.AWS_ENDPOINT_URL);
  const all = { 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD', ...headers };
  const outgoing = http.request(aws4.sign({ service: 's3', hostname, port, method, path, headers: all }));
  const reply = new Promise((resolve, reject) => {
    outgoing.on('error', reject).on('response', (incoming) => {
      if (incoming.statusCode < 300) resolve(incoming);
      else reject(new Error(`${method} ${path}: ${incoming.statusCode}`));
    });
  });
  return { outgoing, reply };
}

async function call(method, path) {
  const { outgoing, reply } = request(method, path);
  outgoing.end();
  return reply;
}

/** What is timed, each in a process of its own. */
const TRANSFERS = {
  push: (file, name) => push(file, `s3://bench/${name}`, { force: true }),
  pull: (file, name) => pull(`s3://bench/${name}`, file),
  async upload(file, name) {
    const { outgoing, reply } = request('PUT', `/bench/${name}`, { 'content-length': fs.statSync(file).size });
    await pipeline(fs.createReadStream(file, { highWaterMark: 1 << 20 }), outgoing);
    (await reply).resume();
  },
  download: async (file, name) =>
    pipeline(await call('GET', `/bench/${name}`), fs.createWriteStream(file, { highWaterMark: 1 << 20, flush: true })),
};

async function transfer(...args) {
  return JSON.parse((await promisify(execFile)(process.execPath, [self, '--transfer', ...args])).stdout);
}

/** Passes requests on to Ceph, and counts them and the bytes of their bodies in both directions. */
async function startMeter() {
  const used = { requests: 0, bytes: 0 };
  const count = (chunk) => (used.bytes += chunk.length);
  const server = http.createServer((incoming, response) => {
    used.requests++;
    const { method, url, headers } = incoming;
    const onward = http.request(process.env.AWS_ENDPOINT_URL + url, { method, headers }, (reply) => {
      reply.on('data', count).pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    incoming.on('data', count).pipe(onward);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve).unref());
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return async (work) => {
    Object.assign(used, { requests: 0, bytes: 0 });
    await work(endpoint);
    return { ...used };
  };
}

function reportCosts(name, costs, limits) {
  for (const [field, unit, scale] of [
    ['requests', 'requests', 1],
    ['bytes', 'kB', 1000],
  ]) {
    const all = costs.map((cost) => cost[field] / scale);
    const verdict = limits[unit]
      ? `  limit ${limits[unit]}: ${Math.max(...all) <= limits[unit] ? 'met' : 'MISSED'}`
      : '';
    console.log(
      `${name.padEnd(46)} whio ${Math.round(median(all))} ${unit}, at most ${Math.round(Math.max(...all))}${verdict}`,
    );
  }
}

async function compareTransfers(label, file, folder) {
  const samples = { push: [], upload: [], pull: [], download: [] };
  const copy = join(folder, 'copy');
  for (let round = 0; round < ROUNDS; round++) {
    for (const [kind, all] of Object.entries(samples)) {
      syncFilesystem(folder);
      const isUp = kind === 'push' || kind === 'upload';
      all.push(await transfer(kind, isUp ? file : copy, kind === 'push' || kind === 'pull' ? 'app' : 'plain'));
      fs.rmSync(copy, { force: true });
    }
    (await call('DELETE', '/bench/plain')).resume();
    await prune('s3://bench/app', { keep: 1, graceMs: 0 });
    spawnSync('radosgw-admin', ['gc', 'process', '--include-all']);
  }
  for (const [own, peer] of [
    ['push', 'upload'],
    ['pull', 'download'],
  ]) {
    const [whio, plain] = [own, peer].map((kind) => median(samples[kind].map(({ ms }) => ms)));
    report({ name: `${own} ${label}`, unit: 'ms', figures: { whio, plain }, targets: { plain: 0.7 } });
    const peak = Math.max(...samples[own].map(({ peakMiB }) => peakMiB));
    console.log(`    peak memory ${peak} MiB  limit 300: ${peak < 300 ? 'met' : 'MISSED'}`);
  }
}

function fill(file, count, bytes) {
  fs.rmSync(file, { force: true });
  const volume = Volume.open(file, { create: true });
  for (let index = 0; index < count; index++) {
    if (index % FILES_PER_FOLDER === 0) volume.fs.mkdirSync(`/d${index / FILES_PER_FOLDER}`);
    volume.fs.writeFileSync(pathOf(index), bytes);
  }
  volume.close();
  return `${(fs.statSync(file).size / 2 ** 30).toFixed(2)} GiB`;
}

async function measure(folder) {
  const [file, random, meter] = [join(folder, 'app.epfs'), new Random(1), await startMeter()];
  const epfs = fileURLToPath(new URL('../dist/cli/epfs.js', import.meta.url));
  const readOne = (endpoint) =>
    promisify(execFile)(process.execPath, [epfs, 'cat', 's3://bench/app', pathOf(random.integer(0, FILES - 1))], {
      env: { ...process.env, AWS_ENDPOINT_URL: endpoint },
    });
  const measureReads = async (when) => {
    const costs = [];
    while (costs.length < 20) costs.push(await meter(readOne));
    reportCosts(`read one file of a million, ${when}`, costs, { requests: 10 });
  };
  (await call('PUT', '/bench')).resume();
  await compareTransfers(`${fill(file, 1024, noise(1 << 20))} in 1,024 files`, file, folder);
  await compareTransfers(`${fill(file, FILES, noise(780))} in a million files`, file, folder);
  await measureReads('at first');
  const costs = [];
  while (costs.length < VERSIONS + 100) {
    const volume = Volume.open(file);
    volume.fs.writeFileSync(pathOf(random.integer(0, FILES - 1)), random.bytes(2000));
    volume.close();
    costs.push(await meter((endpoint) => push(file, 's3://bench/app', { endpoint })));
  }
  reportCosts('push one changed file, first 1,000 times', costs.slice(0, VERSIONS), { requests: 5, kB: 200 });
  reportCosts('push one changed file, next 100 times', costs.slice(VERSIONS), { requests: 5, kB: 200 });
  await measureReads('after those');
  reportCosts(
    'prune to the last 10',
    [await meter((endpoint) => prune('s3://bench/app', { endpoint, keep: 10, graceMs: 0 }))],
    {},
  );
  await measureReads('after that');
}

const [mode, kind, ...args] = process.argv.slice(2);
if (mode === '--transfer') {
  const start = performance.now();
  await TRANSFERS[kind](...args);
  console.log(
    JSON.stringify({ ms: performance.now() - start, peakMiB: Math.round(process.resourceUsage().maxRSS / 1024) }),
  );
} else if (mode === '--beside-ceph') {
  const folder = fs.mkdtempSync(join(tmpdir(), 'whio-bench-'));
  await measure(folder).finally(() => fs.rmSync(folder, { recursive: true }));
} else {
  const withCeph = fileURLToPath(new URL('../tests/system/with-ceph', import.meta.url));
  const options = { stdio: 'inherit', env: { ...process.env, CEPH_GIB: '8' } };
  process.exitCode = spawnSync(withCeph, [process.execPath, self, '--beside-ceph'], options).status ?? 1;
}
