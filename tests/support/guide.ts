import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot, scratchFolder } from './scratch.js';

/** The commands that a reader has. The tests need only npm, so `fetch` stands in for curl. */
const COMMANDS = `exec 2>&1
  node() { "$NODE" "$@"; }
  npx() { node "node_modules/whio/dist/cli/$1.js" "\${@:2}"; }
  curl() { node -e 'fetch(process.argv[1]).then((reply) => reply.text()).then((text) => process.stdout.write(text))' "$1"; }`;

/** The code blocks of a page. One that opens with "```js app.mjs" is the file of that name. */
export function blocksOf(page) {
  const text = fs.readFileSync(join(projectRoot, page), 'utf8');
  return Array.from(text.matchAll(/^```(\w*) ?(\S*)\n(.*?)^```$/gms), ([, language, file, code]) => ({
    language,
    file,
    code,
  }));
}

/** A scratch folder in which whio is installed. */
export function scratchProject() {
  const project = scratchFolder();
  fs.mkdirSync(join(project, 'node_modules'));
  fs.symlinkSync(projectRoot, join(project, 'node_modules/whio'));
  return project;
}

/**
 * Does what a page tells its reader to, in a new project: saves its files, applies its diffs, and types the commands of
 * its `console` blocks, each of which must print the lines below it. Resolves to the number of commands.
 */
export async function followGuide(page, project = scratchProject()) {
  const terminal = new Terminal(project);
  const port = await freePort();
  let commands = 0;
  for (const { language, file, code } of blocksOf(page)) {
    if (language === 'diff') applyDiff(join(project, file), code);
    else if (file) fs.writeFileSync(join(project, file), code);
    if (language !== 'console') continue;
    for (const [, command, output] of code.replaceAll('8080', port).matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      await terminal.expectOutput(command, output);
      commands++;
    }
  }
  return commands;
}

/** As on a real one, what a command in the background prints appears among the output of later commands. */
class Terminal {
  screen = '';

  constructor(readonly cwd) {}

  async expectOutput(command, output) {
    const env = { ...process.env, NODE: process.execPath };
    const script = `${COMMANDS}\n${command.replace(/ &$/, '')}`;
    const shell = spawn('bash', ['-c', script], {
      cwd: this.cwd,
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    shell.stdout.setEncoding('utf8').on('data', (text) => (this.screen += text));
    onTestFinished(() => void (shell.exitCode ?? process.kill(-shell.pid)));
    if (!command.endsWith(' &')) await once(shell, 'close');
    await expect.poll(() => this.screen, { message: command, timeout: 20_000 }).toBe(output);
    this.screen = '';
  }
}

function applyDiff(path, diff) {
  const [before, after] = [/^\+.*\n/gm, /^-.*\n/gm].map((others) => diff.replace(others, '').replace(/^./gm, ''));
  const text = fs.readFileSync(path, 'utf8');
  expect(text).toContain(before);
  fs.writeFileSync(path, text.split(before).join(after));
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  server.close();
  return String(port);
}
