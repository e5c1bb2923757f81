import { Command, CommanderError } from 'commander';
import { isWebUrl } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import { manifest } from '../../internal/lazy.js';
import { commandLine, UsageError } from './arguments.js';
import { addBucketCommands } from './bucket-commands.js';
import { addEditCommands } from './edit-commands.js';
import { addBaseOptions, addForkCommands } from './fork-commands.js';
import { addMaintenanceCommands } from './maintenance-commands.js';
import { addMountCommand } from './mount-command.js';
import { complain, flush, write, writeError } from './output.js';
import { addReadCommands } from './read-commands.js';
import { addPasswordOption, refusePasswordArgument } from './secrets.js';
import { inWorker, supervisor } from './signals.js';
import { addSnapshotCommands } from './snapshot-commands.js';
import { addTreeCommands } from './tree-commands.js';

const FAILURE = 1;
const BAD_USAGE = 2;

/** What users of other programs try, and which commands do that. */
const OTHER_NAMES = new Map([
  ['extract', 'unpack, or import for a tar or zip'],
  ['x', 'unpack'],
  ['untar', 'import'],
  ['unzip', 'import'],
  ['tar', 'export'],
  ['zip', 'export'],
  ['list', 'ls'],
]);

/** The commands that can read from a server while they have a file of the host to clean up. */
const WRITES_HOST_FILES = ['unpack', 'export', 'cp', 'sync', 'apply', 'backup', 'salvage'];

const EPILOGUE = `
FILE is a container. Commands that only read it also take an http(s) URL, or the s3 or file URL of a backup.
Exit status: 0 for success, 1 for failure, 2 for bad usage.

Examples:
  epfs pack site site.epfs
  epfs cp notes.txt site.epfs:/docs/
  epfs help cp`;

/** Runs the command line, and leaves the exit status in `process.exitCode`. */
export async function run(): Promise<void> {
  const [name, ...rest] = process.argv.slice(2);
  const toOutput = rest.includes('-') || rest.includes('/dev/stdout');
  const needsWorker = WRITES_HOST_FILES.includes(name) && rest.some(isWebUrl) && !toOutput;
  await (needsWorker ? inWorker(runHere) : runHere());
}

async function runHere(): Promise<void> {
  try {
    try {
      refusePasswordArgument();
      await buildProgram().parseAsync(commandLine(), { from: 'user' });
    } finally {
      flush();
    }
  } catch (error) {
    // A reader that has had enough is no failure, and leaves the status as the command set it.
    if (errorCode(error) !== 'EPIPE' && !supervisor()?.signalled[0]) process.exitCode = report(error);
  }
}

/** All the commands and their help. */
export function buildProgram(): Command {
  const program = new Command('epfs')
    .description('Keep a tree of files in one crash-safe container.')
    .on('option:version', refuseBesideBucket)
    .version(manifest().version)
    .exitOverride()
    .configureHelp({ subcommandTerm: (command: Command): string => command.name() })
    .configureOutput({ writeOut: write, writeErr: writeError, outputError: complainOfUsage })
    .addHelpText('after', EPILOGUE);
  addPasswordOption(program);
  addTreeCommands(program);
  addReadCommands(program);
  addEditCommands(program);
  addMountCommand(program);
  addSnapshotCommands(program);
  addForkCommands(program);
  addMaintenanceCommands(program);
  addBucketCommands(program);
  addBaseOptions(program);
  return program;
}

/** `epfs pull URL FILE --version 3` would otherwise print the program's version and succeed, with nothing pulled. */
function refuseBesideBucket(): void {
  if (!commandLine().some((argument) => /^(s3|file):\/\//i.test(argument))) return;
  throw new UsageError(
    "--version is that of epfs; choose one in a bucket with pull's --number N, or with URL?number=N",
  );
}

function complainOfUsage(message: string): void {
  const unknown = /^error: unknown command '(\w+)'/.exec(message)?.[1] ?? '';
  const meant = OTHER_NAMES.get(unknown);
  complain(
    `${(meant && commandLine()[0] === unknown ? `unknown command '${unknown}' (Did you mean ${meant}?)` : message)
      .trim()
      .replace(/^error: |\.$/g, '')
      .replace('\n(Did', ' (Did')}; see --help`,
  );
}

/** Says what went wrong, and returns the exit status. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_USAGE;
  const message = error instanceof Error ? error.message : String(error);
  // The library refuses a bad argument with a TypeError or a RangeError.
  const isUsage = error instanceof UsageError || error instanceof TypeError || error instanceof RangeError;
  if (isUsage) complainOfUsage(message);
  else complain(message);
  return isUsage ? BAD_USAGE : FAILURE;
}
