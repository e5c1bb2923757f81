import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { projectRoot, scratchFolder } from './support/scratch.js';

const recipes = fs.readFileSync(join(projectRoot, 'docs/guides/recipes.md'), 'utf8');
const blockUnder = (heading) => /^```.*\n([^`]*)^```/m.exec(recipes.split(`## ${heading}`)[1])[1];

test('the recipe for a site serves it, updates it and goes back', async () => {
  const cwd = scratchFolder();
  const [pack, serve, snapshot, sync] = blockUnder('Serve and update a site').split('\n');
  const env = { ...process.env, NODE: process.execPath, EPFS: join(projectRoot, 'dist/cli/epfs.js') };
  const run = (line) => execSync(line.replace(/^epfs/, '"$NODE" "$EPFS"'), { cwd, env });
  fs.mkdirSync(join(cwd, 'site'));
  fs.writeFileSync(join(cwd, 'site/index.html'), 'old');
  run(pack);
  const [, script, container] = serve.split(' ');
  const server = spawn(process.execPath, [join(projectRoot, script), container, '0'], { cwd });
  onTestFinished(() => server.kill());
  const url = String(await once(server.stdout, 'data')).trim();
  fs.writeFileSync(join(cwd, 'site/index.html'), 'newer');
  const pages = [];
  for (const line of [snapshot, sync, snapshot.split('to go back: ')[1]]) {
    run(line);
    pages.push(await (await fetch(url)).text());
  }
  expect(pages).toEqual(['old', 'newer', 'old']);
});

test.each(['SIGINT', 'SIGTERM'])('the recipe for shutting down keeps every write at %s', async (signal) => {
  const folder = scratchFolder();
  const source = `process.chdir(process.argv[1]); ${blockUnder('Shut down cleanly')}`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', source, folder], { cwd: projectRoot });
  await once(child.stdout, 'readable');
  child.kill(signal);
  const [printed, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  using volume = Volume.open(join(folder, 'app.epfs'));
  expect([status, volume.fs.readFileSync('/log', 'utf8')]).toEqual([0, printed]);
});
