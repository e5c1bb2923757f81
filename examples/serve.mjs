// Serves a container over HTTP, with ranges, while other processes change it:
//
//   npx epfs pack docs site.epfs
//   node examples/serve.mjs site.epfs 8080
//   npx epfs sync docs site.epfs          # in another terminal, as often as you like
import { createServer } from 'node:http';
import { extname } from 'node:path/posix';
import { pipeline } from 'node:stream/promises';
import { Volume } from 'whio/epfs';

const TYPES = {
  '.css': 'text/css; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.jpg': 'image/jpeg',
  '.js': 'text/javascript; charset=utf-8',
  '.json': 'application/json',
  '.md': 'text/plain; charset=utf-8',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain; charset=utf-8',
};
const NOT_FOUND = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'ERR_INVALID_ARG_VALUE'];

const [file, port = '8080'] = process.argv.slice(2);
if (!file) quit('usage: node serve.mjs FILE [PORT]');
const { fs } = openOrQuit(file);

function quit(message) {
  console.error(message);
  process.exit(1);
}

/** A shared reader sees each commit of other processes, and holds none of them up. */
function openOrQuit(path) {
  try {
    return Volume.open(path, { shared: true, readOnly: true });
  } catch (error) {
    return quit(error.message);
  }
}

/** The bytes that one `Range` asks for. Undefined for a header to ignore, as several ranges may be. */
function parseRange(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? '') ?? [];
  if (!first && !last) return undefined;
  if (!first) return { start: Math.max(0, size - Number(last)), end: size - 1 };
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: last ? Math.min(Number(last), size - 1) : size - 1 };
}

/** The descriptor keeps the version that it opened, so the headers and the whole body are of one commit. */
async function send(request, response, path) {
  const fd = fs.openSync(path);
  try {
    const stats = fs.fstatSync(fd, { bigint: true });
    if (!stats.isFile()) return response.writeHead(404).end();
    const size = Number(stats.size);
    const etag = `"${stats.ino}-${stats.size}-${stats.mtimeNs}-${stats.ctimeNs}"`;
    const type = TYPES[extname(path)] ?? 'application/octet-stream';
    const headers = { etag, 'accept-ranges': 'bytes', 'content-type': type };
    if (request.headers['if-none-match'] === etag) return response.writeHead(304, headers).end();
    const range = (request.headers['if-range'] ?? etag) === etag ? parseRange(request.headers.range, size) : undefined;
    const { start, end } = range ?? { start: 0, end: size - 1 };
    if (range && start > end) return response.writeHead(416, { 'content-range': `bytes */${size}` }).end();
    if (range) headers['content-range'] = `bytes ${start}-${end}/${size}`;
    response.writeHead(range ? 206 : 200, { ...headers, 'content-length': end - start + 1 });
    if (request.method === 'HEAD' || size === 0) return response.end();
    await pipeline(chunksOf(fd, start, end + 1), response);
  } finally {
    fs.closeSync(fd);
  }
}

function* chunksOf(fd, start, stop) {
  for (let position = start; position < stop; position += 65536) {
    const chunk = Buffer.allocUnsafe(Math.min(65536, stop - position));
    fs.readSync(fd, chunk, 0, chunk.length, position);
    yield chunk;
  }
}

async function answer(request, response) {
  if (request.method !== 'GET' && request.method !== 'HEAD')
    return response.writeHead(405, { allow: 'GET, HEAD' }).end();
  try {
    const path = decodeURIComponent(request.url.split('?')[0]);
    await send(request, response, fs.statSync(path).isDirectory() ? `${path}/index.html` : path);
  } catch (error) {
    const status = error instanceof URIError ? 400 : NOT_FOUND.includes(error.code) ? 404 : 500;
    if (status === 500 && error.code !== 'ERR_STREAM_PREMATURE_CLOSE') console.error(error.message);
    if (response.headersSent) response.destroy();
    else response.writeHead(status).end();
  }
}

const server = createServer(answer).on('error', (error) => quit(error.message));
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`));
