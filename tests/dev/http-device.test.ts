import { closeSync, openSync, rmSync, utimesSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HttpDevice } from 'whio/dev';
import { Random } from 'whio/sim';
import { scratchFolder } from '../support/scratch.js';
import { serveFolder } from '../support/web-server.js';

const content = new Random(1).bytes(1_000_003);

async function publish(handler = undefined, bytes = content) {
  const folder = scratchFolder();
  const path = join(folder, 'file');
  writeFileSync(path, bytes);
  const server = await serveFolder(folder, handler);
  return { ...server, path, url: `${server.origin}/file` };
}

function read(device, position, length) {
  const target = Buffer.alloc(length);
  return target.subarray(0, device.readAt(target, position));
}

const readsRight = (device, position = 500_000, length = 50_000) =>
  read(device, position, length).equals(content.subarray(position, position + length));

function failure(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('it did not fail');
}

test('any reads give the bytes of the file, with any size of cache', async () => {
  const { url } = await publish();
  const reads = fc.array(fc.tuple(fc.nat(1_100_000), fc.nat(100_000)));
  fc.assert(
    fc.property(fc.constantFrom(0, 20_000, 200_000, undefined), reads, (cacheSize, ranges) => {
      const device = HttpDevice.open(url, { cacheSize });
      return device.size === content.length && ranges.every(([at, length]) => readsRight(device, at, length));
    }),
    { numRuns: 40 },
  );
});

test('it is read-only, and closes like any device', async () => {
  const device = HttpDevice.open(new URL((await publish()).url));
  expect(failure(() => device.writeAt(content, 0)).code).toBe('EROFS');
  expect(failure(() => device.truncate(0)).code).toBe('EROFS');
  device.close();
  expect(failure(() => read(device, 0, 1)).code).toBe('EBADF');
});

test('empty files and offsets past 2^32 work', async () => {
  const { url, path } = await publish(undefined, '');
  expect(HttpDevice.open(url).size).toBe(0);
  const fd = openSync(path, 'r+');
  writeSync(fd, 'far', 2 ** 32 + 5);
  closeSync(fd);
  expect(String(read(HttpDevice.open(url), 2 ** 32 + 5, 10))).toBe('far');
  const nginx = await publish(({ response }) => response.writeHead(200, { 'content-length': 0 }).end());
  expect(HttpDevice.open(nginx.url).size).toBe(0);
});

test('a scan takes few requests, scattered reads few bytes, and the cache is bounded', async () => {
  const { url, requests, bytesSent } = await publish();
  const scan = (device) => {
    for (let at = 0; at < content.length; at += 4096) expect(readsRight(device, at, 4096)).toBe(true);
  };
  const roomy = HttpDevice.open(url);
  scan(roomy);
  scan(roomy);
  expect((await requests()).length).toBeLessThan(10);
  const tight = HttpDevice.open(url, { cacheSize: 200_000 });
  scan(tight);
  scan(tight);
  expect(await bytesSent()).toBe(2 * content.length);
  const scattered = HttpDevice.open(url);
  for (const at of [900_000, 100_000, 500_000]) read(scattered, at, 100);
  expect(await bytesSent()).toBe(4 * 16_384);
});

test('it sends only GET, with the query, the headers and no content encoding', async () => {
  const { url, requests } = await publish();
  read(HttpDevice.open(`${url}?X-Amz-Signature=a%2Fb`, { headers: { 'X-Key': 'k', Range: 'no' } }), 99_000, 1);
  const expected = { method: 'GET', url: '/file?X-Amz-Signature=a%2Fb' };
  expect(await requests()).toMatchObject([
    { ...expected, headers: { 'accept-encoding': 'identity', 'cache-control': 'no-cache' } },
    { ...expected, headers: { 'x-key': 'k', range: 'bytes=98304-114687' } },
  ]);
});

test('credentials follow a redirect within the origin, and none to another', async () => {
  const other = await publish();
  const front = await publish(`({ request, response }) =>
    response.writeHead(302, { location: request.url === '/b' ? '${other.url}' : 'b' }).end()`);
  const url = front.url.replace('//', '//me:p%40ss@');
  expect(readsRight(HttpDevice.open(url, { headers: new Headers({ 'X-Key': 'k', Cookie: 'c' }) }))).toBe(true);
  const secrets = ({ headers }) => [headers.authorization, headers['x-key'], headers.cookie].join('');
  expect((await front.requests()).map(secrets)).toEqual(Array(2).fill(`Basic ${btoa('me:p@ss')}kc`));
  expect((await other.requests()).map(secrets)).toEqual(['', '']);
});

test('a redirect is followed again when its target has expired', async () => {
  const { url } = await publish(({ request, response, serve, count }) => {
    if (request.url === '/file') response.writeHead(307, { location: `/file?valid=${count + 1}` }).end();
    else if (request.url.endsWith(`=${count}`)) serve();
    else response.writeHead(403).end();
  });
  expect(readsRight(HttpDevice.open(url, { retries: 0 }))).toBe(true);
});

test('passing faults are retried: a busy server, a cut connection, a short reply and a stall', async () => {
  const { url } = await publish(({ response, serve, count }) => {
    if (count === 1) response.writeHead(503, { 'retry-after': '0' }).end();
    else if (count === 2) response.destroy();
    else if (count === 4) serve((reply) => Object.assign(reply, { body: reply.body.subarray(9) }));
    else if (count !== 5) serve();
  });
  expect(readsRight(HttpDevice.open(url, { timeoutMs: 500 }))).toBe(true);
});

test('a server may send less than the range that was asked for', async () => {
  const { url } = await publish(({ serve }) =>
    serve((reply) => {
      reply.body = reply.body.subarray(0, 5000);
      reply.headers['content-range'] = `bytes ${reply.first}-${reply.first + reply.body.length - 1}/${reply.size}`;
    }),
  );
  expect(readsRight(HttpDevice.open(url))).toBe(true);
});

test.each([
  ['with a length', '{ "content-length": 10000 }'],
  ['in chunks', '{}'],
])('a 200 with the whole of a small file, %s, will do', async (_, headers) => {
  const small = content.subarray(0, 10_000);
  const handler = `({ response }) => response.writeHead(200, ${headers}).end(fs.readFileSync(folder + '/file'))`;
  const device = HttpDevice.open((await publish(handler, small)).url, { cacheSize: 0 });
  expect([device.size, readsRight(device, 9000, 1000)]).toEqual([10_000, true]);
});

test.each([true, false])('a server need not know the size (it says it in a 416: %s)', async (tells) => {
  const { url, path, requests } = await publish(`({ request, response, serve }) => {
    const isPast = parseInt(request.headers.range.slice(6)) >= fs.statSync(folder + '/file').size;
    if (isPast && !${tells}) return response.writeHead(416).end();
    serve(({ headers }) => { headers['content-range'] = headers['content-range'].replace(/\\d+$/, '*'); });
  }`);
  for (const size of [0, 1, 16_383, 16_384, 16_385, 32_768, 524_288, content.length]) {
    writeFileSync(path, content.subarray(0, size));
    const device = HttpDevice.open(url);
    expect([device.size, readsRight(device, 0, size)]).toEqual([size, true]);
    expect((await requests()).length).toBeLessThan(tells ? 8 : 32);
  }
});

test('a server may send more than the range that was asked for', async () => {
  const { url } = await publish(`({ serve }) => serve((reply) => {
    const first = reply.first - (reply.first % 300_000);
    reply.body = fs.readFileSync(folder + '/file').subarray(first, first + 300_000);
    reply.headers['content-range'] = 'bytes ' + first + '-' + (first + reply.body.length - 1) + '/' + reply.size;
  })`);
  const device = HttpDevice.open(url);
  expect([readsRight(device, 590_000), readsRight(device, 990_000)]).toEqual([true, true]);
});

test.each([
  ['W/"same"', 'ESTALE'],
  ['"same"', undefined],
])('with the ETag %s, another Last-Modified gives %s', async (etag, code) => {
  const { url } = await publish(`({ serve, count }) => serve(({ headers }) =>
    Object.assign(headers, { etag: '${etag}', 'last-modified': new Date(count * 1000).toUTCString() }))`);
  const device = HttpDevice.open(url);
  expect(code ? failure(() => readsRight(device)).code : readsRight(device)).toBe(code ?? true);
});

test('a changed file is stale also when the server answers with all of it', async () => {
  const { url } = await publish(({ response, serve, count }) => (count === 1 ? serve() : response.end('another')));
  expect(failure(() => readsRight(HttpDevice.open(url))).code).toBe('ESTALE');
});

const status = (code, headers = {}) => `response.writeHead(${code}, ${JSON.stringify(headers)}).end('secret')`;
const header = (name, value) => `serve((reply) => { reply.headers['${name}'] = '${value}'; })`;
const BAD_SERVERS = [
  ['ENOENT', '404 Not Found', status(404)],
  ['EACCES', '403 Forbidden', status(403)],
  ['EIO', '500 Internal Server Error (2 tries)', status(500)],
  ['ENOTSUP', 'does not support range requests', "response.end('secret'.repeat(5000))"],
  ['ENOTSUP', 'does not support range requests', "response.writeHead(200).write('endless'.repeat(5000))"],
  ['ELOOP', 'redirects more than 10 times', status(302, { location: '/file?secret' })],
  ['EPROTO', 'not an HTTP URL', status(302, { location: 'file:///secret' })],
  ['EPROTO', 'Content-Encoding', header('content-encoding', 'gzip')],
  ['EPROTO', 'no valid Content-Range', header('content-range', 'bytes */*')],
  ['EPROTO', 'no valid Content-Range', header('content-range', 'bytes 0-16383/100')],
  ['EPROTO', 'Content-Range is 1-16384', header('content-range', 'bytes 1-16384/99999')],
  ['EPROTO', 'longer than its Content-Range', header('content-range', 'bytes 0-9/99999')],
  ['EPROTO', 'not valid HTTP', "response.socket.end('secret nonsense')"],
  ['ETIMEDOUT', 'stalled for 100 ms', 'undefined'],
  ['ETIMEDOUT', 'stalled for 100 ms', "response.writeHead(206, { 'content-range': 'bytes 0-9/10' }).write('a')"],
];

test('each kind of bad reply gets its own error, which shows no credential', async () => {
  const cases = BAD_SERVERS.map(([, , action]) => `() => ${action}`);
  const { url } = await publish(`({ request, response, serve }) => [${cases}][request.headers['x-case']]()`);
  for (const [index, [code, reason]] of BAD_SERVERS.entries()) {
    const headers = { 'x-case': `${index}`, 'x-key': 'secret' };
    const options = { headers, retries: Number(code === 'EIO'), timeoutMs: code === 'ETIMEDOUT' ? 100 : undefined };
    const error = failure(() => HttpDevice.open(`${url.replace('//', '//secret:secret@')}?secret`, options));
    expect([error.code, error.message]).toEqual([code, expect.stringContaining(reason)]);
    expect(error.message).toContain(`cannot read ${url}: `);
    expect(inspect(error)).not.toContain('secret');
  }
});

test('a server that has gone is named as such', async () => {
  const { url, stop } = await publish();
  const device = HttpDevice.open(url, { retries: 0 });
  await stop();
  expect(failure(() => readsRight(device)).code).toBe('ECONNREFUSED');
});

test('bad arguments are refused without quoting them', async () => {
  const { url } = await publish();
  const calls = [['ftp://secret@127.0.0.1/'], ['http://me:secret@/'], [undefined], [url, { headers: 'secret' }]];
  calls.push([url, { headers: { a: 'secret\r\nb: c' } }], [url, { headers: { 'Key: secret': '' } }]);
  for (const [location, options] of calls) {
    const error = failure(() => HttpDevice.open(location, options));
    expect(error).toBeInstanceOf(TypeError);
    expect(inspect(error)).not.toContain('secret');
  }
});

test.each([
  ['rewritten', (path) => utimesSync(path, 1, 1)],
  ['grown', (path) => writeFileSync(path, 'more', { flag: 'a' })],
  ['cut', (path) => writeFileSync(path, 'less')],
  ['removed', (path) => rmSync(path)],
])('a file that is %s in mid-read is stale from then on', async (_, change) => {
  const { url, path } = await publish();
  const device = HttpDevice.open(url);
  change(path);
  expect(failure(() => readsRight(device)).code).toBe('ESTALE');
  expect(failure(() => read(device, 0, 1)).code).toBe('ESTALE');
});
