// Serves a FakeS3 on loopback, and runs the functions that the test sends as text.
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { runInThisContext } from 'node:vm';
import { parentPort } from 'node:worker_threads';
import { FakeS3, refuse } from './fake-s3.mjs';

const s3 = new FakeS3();
const context = { s3, refuse, log: [], intercept: undefined };

const server = createServer(async (incoming, response) => {
  const { method, url, headers } = incoming;
  const request = { method, url, headers, body: await buffer(incoming).catch(() => Buffer.alloc(0)) };
  const reply = (await context.intercept?.(request)) ?? s3.handle(request);
  context.log.push({
    method,
    url,
    headers,
    status: reply.status,
    bytes: request.body.length + (reply.body?.length ?? 0),
  });
  if (reply === 'cut') response.destroy();
  else response.writeHead(reply.status, reply.headers).end(reply.body);
});
server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
parentPort.on('message', ([source, argument]) => {
  const result = runInThisContext(source)(context, argument);
  parentPort.postMessage(typeof result === 'function' ? undefined : result);
});
