import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';

// Serves the files of a folder by ranges, as nginx does: its ETag too is whole seconds plus size.
const SERVER = `
  const { parentPort, workerData: { folder, handler, tls } } = require('node:worker_threads');
  const fs = require('node:fs');
  let log = [];
  let count = 0;
  const handle = eval(handler);
  const server = require(tls ? 'node:https' : 'node:http').createServer(tls ?? {}, (request, response) => {
    const entry = { method: request.method, url: request.url, headers: request.headers, bytes: 0 };
    log.push(entry);
    const serve = (edit = () => {}) => {
      const path = folder + decodeURIComponent(request.url.split('?')[0]);
      const stats = fs.statSync(path, { throwIfNoEntry: false });
      if (!stats) return response.writeHead(404).end();
      const [first, last] = /(\\d+)-(\\d+)/.exec(request.headers.range).slice(1).map(Number);
      if (first >= stats.size) return response.writeHead(416, { 'content-range': 'bytes */' + stats.size }).end();
      const body = Buffer.alloc(Math.min(last + 1, stats.size) - first);
      const fd = fs.openSync(path);
      fs.readSync(fd, body, 0, body.length, first);
      fs.closeSync(fd);
      const reply = { status: 206, body, first, size: stats.size, headers: {
        etag: '"' + Math.floor(stats.mtimeMs / 1000) + '-' + stats.size + '"',
        'content-range': 'bytes ' + first + '-' + (first + body.length - 1) + '/' + stats.size,
      } };
      edit(reply);
      entry.bytes = reply.body.length;
      response.writeHead(reply.status, reply.headers).end(reply.body);
    };
    handle({ request, response, serve, count: ++count });
  });
  server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
  parentPort.on('message', () => parentPort.postMessage(log.splice(0)));
`;

/**
 * Serves `folder` on loopback from another thread until the test ends. `handler` is sent there as text, so it can use
 * nothing from its surroundings. `serve(edit)` answers correctly, after `edit` has had its way with the reply.
 */
export async function serveFolder(folder, handler = ({ serve }) => serve(), tls = undefined) {
  const worker = new Worker(SERVER, { eval: true, execArgv: [], workerData: { folder, handler: `${handler}`, tls } });
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, 'message');
  /** The requests since the last call, each with the `bytes` of its reply. */
  const requests = async () => {
    worker.postMessage('log');
    return (await once(worker, 'message'))[0];
  };
  const bytesSent = async () => (await requests()).reduce((sum, { bytes }) => sum + bytes, 0);
  return {
    origin: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    requests,
    bytesSent,
    stop: () => worker.terminate(),
  };
}
