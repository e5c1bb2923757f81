// The program `whclsh`: its command line, its terminal and its REPL.

import type { Volume } from '../../epfs/index.js';
import { errorCode } from '../../errors.js';
import { load } from '../../lang/host/index.js';
import { cacheSizeWithin } from '../../lang/limits/index.js';
import { PasswordSource } from '../password/index.js';
import { helpText, type Job, type Options, parseOptions } from './options.js';
import { isTerminal, Output } from './output.js';
import { repl } from './repl.js';
import { printError, Shell } from './shell.js';

const fs = process.getBuiltinModule('node:fs');

function readScript({ keyboard }: Shell, file: string): Buffer {
  try {
    if (file !== '-') return fs.readFileSync(file);
    const chunks = [keyboard.readThrough('')];
    while (chunks[chunks.length - 1].length > 0) chunks.push(keyboard.readThrough(''));
    return Buffer.concat(chunks);
  } catch (error) {
    throw new Error(
      `cannot read the script '${file}': ${(error as Error).message.replace(/, (?:open '.*'|read)$/s, '')}`,
    );
  }
}

function runJobs(shell: Shell, jobs: Job[]): void {
  for (const job of jobs) {
    if (shell.isOver) return;
    if ('code' in job) shell.run(job.code, '-e script', 'none');
    else shell.run(readScript(shell, job.file), job.file, 'none');
  }
}

/** `-o` empties its file, which must not be one that this run needs. */
function checkOutputFile({ outputFile = '-', root, base, passwordFile, jobs }: Options): void {
  const identity = (path: string): string | undefined => {
    const stats = path === '-' ? undefined : fs.statSync(path, { bigint: true, throwIfNoEntry: false });
    return stats?.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  };
  const output = identity(outputFile);
  const inputs = [
    root ?? '-',
    base ?? '-',
    passwordFile ?? '-',
    ...jobs.flatMap((job) => ('file' in job ? [job.file] : [])),
  ];
  if (output && inputs.some((path) => identity(path) === output))
    throw new Error(`the output would overwrite '${outputFile}', which this run reads`);
}

async function openRoot(path: string, options: Options): Promise<Volume> {
  const open = (password: string | undefined): Volume =>
    load('epfs').Volume.open(path, {
      readOnly: options.switches.has('readOnly'),
      shared: options.switches.has('shared'),
      waitMs: options.waitMs,
      cacheSize: cacheSizeWithin(options.maxMemory),
      base: options.base,
      password,
    });
  const passwords = new PasswordSource('--password-file', 'EPFS_PASSWORD');
  passwords.file = options.passwordFile;
  try {
    return open(passwords.given());
  } catch (error) {
    if (errorCode(error) !== 'ENOKEY') throw error;
  }
  return open(await passwords.require(JSON.stringify(path)));
}

async function runShell(options: Options, root: Volume | undefined): Promise<number> {
  const { switches } = options;
  const shell = new Shell(options, root);
  const wantsRepl = switches.has('interactive') || (options.jobs.length === 0 && isTerminal(0));
  if ((wantsRepl || switches.has('shellApi')) && !switches.has('cleanroom')) shell.installShellApi();
  const initScript =
    switches.has('noInitScript') || switches.has('cleanroom') ? undefined : process.env.WHCLSH_INIT_SCRIPT;
  const jobs = options.jobs.length > 0 || wantsRepl ? options.jobs : [{ file: '-' }];
  let succeeded = shell.reporting(() => runJobs(shell, initScript ? [{ file: initScript }, ...jobs] : jobs));
  try {
    if (succeeded && wantsRepl && !shell.isOver) await repl(shell);
  } finally {
    succeeded = shell.close() && succeeded;
  }
  return succeeded ? (shell.interpreter.exitStatus ?? shell.typedStatus) : 1;
}

/** Runs `whclsh` with these words, and returns its exit status. */
export async function main(words: readonly string[]): Promise<number> {
  try {
    const options = parseOptions(words);
    if (options.switches.has('help') || options.switches.has('version')) {
      new Output(1, true).write(
        options.switches.has('help') ? helpText(options.verbosity) : `${load('package').version}\n`,
      );
      return 0;
    }
    checkOutputFile(options);
    const root = options.root === undefined ? undefined : await openRoot(options.root, options);
    try {
      return await runShell(options, root);
    } finally {
      root?.close();
    }
  } catch (error) {
    printError(error);
    return 1;
  }
}
