import { execFile } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../../support/scratch.js';
import { nodeProgram } from '../tools.js';
import { prepare } from './support.js';

test("the process that serves a mount has its parent's proxy and certificates", async () => {
  const { file, folder } = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'proxied'));
  const bytes = fs.readFileSync(file);
  const proxy = createServer(({ headers }, response) => {
    const [first, last] = headers.range.match(/\d+/g).map(Number);
    const part = bytes.subarray(first, last + 1);
    const range = `bytes ${first}-${first + part.length - 1}/${bytes.length}`;
    response.writeHead(206, { 'content-range': range, etag: '"1"' }).end(part);
  });
  onTestFinished(() => void proxy.close().closeAllConnections());
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const { port } = proxy.address();
  // Nothing listens at the URL, so only the proxy can answer.
  const source = `const fs = require('node:fs');
    require('whio/epfs').mount('http://127.0.0.2:${port}/box', process.argv[1]).then((mounted) => {
      const child = parseInt(fs.readFileSync('/proc/self/task/' + process.pid + '/children', 'utf8'));
      const flags = fs.readFileSync('/proc/' + child + '/cmdline', 'utf8').split('\\0').filter((word) => word[0] === '-');
      console.log(fs.readFileSync(process.argv[1] + '/a', 'utf8'), ...flags);
      return mounted.close();
    })`;
  const words = ['--no-deprecation', '--use-env-proxy', '--use-system-ca', '-e', source, folder];
  const env = { PATH: process.env.PATH, HTTP_PROXY: `http://127.0.0.1:${port}` };
  const { stdout } = await promisify(execFile)(nodeProgram(26), words, { cwd: projectRoot, env });
  expect(stdout).toBe('proxied --use-env-proxy --use-system-ca\n');
});
