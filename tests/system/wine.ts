import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../support/scratch.js';
import { program, windowsNode } from './tools.js';

/** A path of this machine as Windows programs see it. */
export const onWindows = (path) => `Z:${path.replaceAll('/', '\\')}`;

/** Sets up a fresh Wine in which Windows' own Node runs. Call `stop` at the end. */
export function startWine() {
  const home = fs.mkdtempSync(join(tmpdir(), 'whio-wine-'));
  const env = {
    ...process.env,
    LC_ALL: 'C.UTF-8',
    WINEPREFIX: join(home, 'prefix'),
    WINEDEBUG: '-all',
    // Otherwise it offers to download Mono and Gecko.
    WINEDLLOVERRIDES: 'mscoree,mshtml=',
  };
  const server = (flag) => execFileSync(program('wineserver'), [flag], { env, stdio: 'ignore' });
  fs.mkdirSync(env.WINEPREFIX);
  server('--persistent');
  execFileSync(program('wine'), ['winecfg', '-v', 'win10'], { env, stdio: 'ignore' });
  let runs = 0;

  /** Runs node.exe. It cannot use streams that come from Linux, so cmd makes them of files. */
  async function node(args, { cwd, input = '', variables = {} }) {
    const [stdin, stdout, stderr] = ['in', 'out', 'err'].map((name) => join(home, `${runs}.${name}`));
    runs++;
    fs.writeFileSync(stdin, input);
    const streams = [`<${onWindows(stdin)}`, `>${onWindows(stdout)}`, `2>${onWindows(stderr)}`];
    const command = ['cmd', '/c', onWindows(windowsNode()), ...args, ...streams];
    const child = spawn(program('wine'), command, { cwd, env: { ...env, ...variables }, stdio: 'ignore' });
    const [status] = await once(child, 'exit');
    const bytes = fs.readFileSync(stdout);
    return { status, bytes, stdout: String(bytes), stderr: fs.readFileSync(stderr, 'utf8') };
  }

  return {
    node,
    /** Runs `epfs` or `whclsh`. */
    cli: (name, args, options) => node([onWindows(join(projectRoot, `dist/cli/${name}.js`)), ...args], options),
    stop() {
      server('--kill');
      server('--wait');
      fs.rmSync(home, { recursive: true, force: true });
    },
  };
}
