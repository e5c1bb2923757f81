// Work on a whole tree, in steps between which a script can be stopped.
import { WhioError } from '../../errors.js';
import type { Files } from './files.js';

const SLASH = Buffer.from('/');
/** Longer paths are left to the filesystem, which may have a way to reach them. */
const LONGEST_PATH = 1024;

/** `copy -r` */
export function copyTree({ fs, runtime }: Files, source: string, target: string): void {
  const filter = (): boolean => {
    runtime.poll();
    return true;
  };
  fs.cpSync(source, target, { recursive: true, verbatimSymlinks: true, filter });
}

/** `remove -r` */
export function removeTree(files: Files, path: string | Buffer): void {
  // It is the first word of any absolute path that has lost its quotes. A volume refuses it alike.
  if (/^\/+$/.test(String(path))) throw new WhioError('EBUSY', "the root folder '/' cannot be removed");
  const bytes = Buffer.from(Buffer.from(path).toString('latin1').replace(/\/+$/, ''), 'latin1');
  // What `.` or a link at the end stands for is for the filesystem to say.
  const isTimed = files.runtime.budget.timeoutMs < Infinity && !/(?:^|[/\\])\.*$/.test(String(bytes));
  if (isTimed && files.fs.lstatSync(bytes).isDirectory()) empty(files, bytes);
  files.fs.rmSync(path, { recursive: true });
}

function empty(files: Files, folder: Buffer): void {
  for (const name of files.fs.readdirSync(folder, { encoding: 'buffer' })) {
    files.runtime.poll();
    const path = Buffer.concat([folder, SLASH, name]);
    if (path.length > LONGEST_PATH) continue;
    if (files.fs.lstatSync(path).isDirectory()) empty(files, path);
    files.fs.rmSync(path, { recursive: true });
  }
}
