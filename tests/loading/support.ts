import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { serveFolder } from '../support/web-server.js';

/** What trial.mjs gives where everything works. */
export const ALL_WORKS = {
  lock: 'EBUSY',
  promises: 'kept',
  commitTimer: 'committed',
  realTime: true,
  error: "ENOENT: no such file or directory, open '/none'",
  hostError: 'ENOENT',
  glob: '/a.txt',
  streams: 'flows',
  watch: 'w',
  backup: 'kept',
  pack: '2 100000',
  http: 'short',
  bucket: 'ENOENT ENOENT',
  gzip: 'zipped',
  whcl: '3 hi\nkept',
  oneDevice: true,
};

/** The arguments of a trial: a folder with the files that it needs, and the URL under which that is served. */
export async function prepareTrial() {
  const folder = scratchFolder();
  fs.mkdirSync(join(folder, 'tree'));
  const files = { 'short.txt': 'short', 'long.txt': 'long '.repeat(20_000), 'left-out.log': '' };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(folder, 'tree', name), text);
  return [folder, (await serveFolder(folder)).origin];
}

/** Runs a program that is given the arguments of a trial last, and returns the JSON that it prints. */
export async function runTrial(command, args, options = {}) {
  const settings = { cwd: projectRoot, timeout: 100_000, ...options };
  const { stdout } = await promisify(execFile)(command, [...args, ...(await prepareTrial())], settings);
  return JSON.parse(stdout);
}
