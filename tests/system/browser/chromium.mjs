// Starts Chromium and a server on loopback, for the system tests and the benchmark.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { text } from 'node:stream/consumers';

const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.mjs': 'text/javascript', '.css': 'text/css' };

const FLAGS = [
  ...['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-sync', '--disable-breakpad'],
  ...['--disable-background-networking', '--disable-component-update', '--no-proxy-server'],
  // Each of these would start a process.
  '--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,SpareRendererForSitePerProcess',
  '--host-resolver-rules=MAP insecure.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
];

/**
 * Serves a folder, with no headers for cross-origin isolation. `/blank` is an empty page, and `/worker?x` one that starts
 * the module x as a worker. What is posted goes to `onPost` as JSON, and its result is the answer.
 */
export async function serve(folder, onPost) {
  const server = createServer(async (request, response) => {
    const { pathname, search } = new URL(request.url, 'http://host');
    const answer = (type, body) => response.writeHead(200, { 'content-type': type }).end(body);
    const path = join(folder, pathname.replace(/\/$/, '/index.html'));
    if (request.method === 'POST') {
      const body = await text(request).catch(() => undefined);
      if (body) answer('application/json', JSON.stringify(onPost(JSON.parse(body)) ?? null));
    } else if (pathname === '/blank') answer('text/html', '');
    else if (pathname === '/worker')
      answer('text/html', `<script>new Worker('${search.slice(1)}', { type: 'module' })</script>`);
    else if (fs.existsSync(path)) answer(TYPES[extname(path)] ?? 'application/octet-stream', fs.readFileSync(path));
    else response.writeHead(404).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { origin: `http://127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() };
}

/** Starts Chromium on a profile folder. `address` is that of its debugger, and `kill` ends all its processes at once. */
export function startChromium(profile, url = 'about:blank') {
  const child = spawn('chromium', [...FLAGS, '--remote-debugging-port=0', `--user-data-dir=${profile}`, url], {
    detached: true,
    env: { ...process.env, TMPDIR: profile, XDG_CONFIG_HOME: profile, XDG_CACHE_HOME: profile },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  const closed = new Promise((resolve) => child.on('close', resolve));
  const address = new Promise((resolve, reject) => {
    child.on('error', () => reject(new Error('chromium is missing: run tests/system/install')));
    child.on('close', () => reject(new Error(`chromium has ended: ${log}`)));
    child.stderr.on('data', (chunk) => {
      log += chunk;
      const [found] = /ws:\S+(?=\s)/.exec(log) ?? [];
      if (found) resolve(found);
    });
  });
  const kill = async () => {
    if (child.pid && child.exitCode === null && !child.killed && !child.signalCode) process.kill(-child.pid, 'SIGKILL');
    await closed;
  };
  return { address, kill };
}
