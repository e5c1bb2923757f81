import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Version } from '../../bucket/index.js';
import type { Standing } from '../../bucket/standing.js';
import { isWebUrl } from '../../epfs/trees/index.js';
import { lazy } from '../../internal/lazy.js';
import type { Secret } from '../../store/index.js';
import {
  addCommand,
  commandLine,
  jsonOption,
  UsageError,
  type WriteFlags,
  waitOption,
  writableFile,
} from './arguments.js';
import { waitUntilAlone } from './containers.js';
import type { Follow } from './follow-command.js';
import { formatSize, plural } from './format.js';
import { Commentary, complain, print, printJson, printJsonArray } from './output.js';
import { announce, withCleanup, withProgress } from './progress.js';
import { addPruneCommand, parseCount, parseDuration } from './prune-command.js';
import { passwordEnvironment, secretOfFile, unlocking } from './secrets.js';
import { suggestForce } from './tree-flags.js';

interface Flags {
  json?: boolean;
  force?: boolean;
  follow?: boolean;
  number?: number;
  at?: Date;
  ifMissing?: boolean;
  stopTimeout?: number;
  file?: string;
}

const bucket = lazy<typeof import('../../bucket/index.js')>(() => require('../../bucket/index.js'));
const addresses = lazy<typeof import('../../bucket/address.js')>(() => require('../../bucket/address.js'));
const standings = lazy<typeof import('../../bucket/standing.js')>(() => require('../../bucket/standing.js'));
const following = lazy<typeof import('./follow-command.js')>(() => require('./follow-command.js'));

const STOP_TIMEOUT_MS = 20_000;
/** Timers take no more. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
/** The exit status of `versions --file`. 1 and 2 keep their meanings: it could not find out. */
const STATUS_OF: Record<Standing['state'], number> = { pushed: 0, unpushed: 3, behind: 4, diverged: 4 };

/** The environment before `--profile` changed it, which is the one for an app. */
let givenEnvironment: NodeJS.ProcessEnv | undefined;

/** Adds the commands that keep versions of a container in object storage, and `--profile` for all that read one. */
export function addBucketCommands(program: Command): void {
  program
    .option('--profile <NAME>', "for an s3 URL, use this profile of Amazon's tools")
    .on('option:profile', useProfile);
  program.commandsGroup('Buckets:');
  addCommand(
    program,
    'push <FILE> <URL> [COMMAND...]',
    'upload what changed, as a new version',
    'push app.epfs s3://backups/app',
    'push app.epfs file:///mnt/nas/backups/app --follow',
    'push app.epfs s3://backups/app --follow -- node server.js',
  )
    .usage('[options] <FILE> <URL> [--follow -- COMMAND...]')
    .option('--follow', 'keep pushing, each second in which there was a commit, until a signal or the end of COMMAND')
    .option('--stop-timeout <DURATION>', 'how long the last push of --follow may take (default: 20s)', parseDuration)
    .option('--force', 'upload all of FILE, even if it does not descend from the newest version')
    .addOption(jsonOption())
    .action(runPush);
  addCommand(
    program,
    'versions <URL>',
    'list the versions in a bucket',
    'versions s3://backups/app',
    'versions s3://backups/app --file app.epfs --wait 60',
  )
    .option('--file <FILE>', 'say instead whether FILE is pushed: exit status 0 if so, 3 if not, 4 if it cannot be')
    .addOption(
      Object.assign(waitOption().default(0), { description: 'with --file, how long a follower gets to push it' }),
    )
    .addOption(jsonOption())
    .action(runVersions);
  addCommand(
    program,
    'pull <URL> <FILE>',
    'download a version, with its snapshots',
    'pull s3://backups/app app.epfs',
    "pull s3://backups/app monday.epfs --at '2026-01-26 09:00'",
  )
    .option('--number <N>', 'this version instead of the newest', parseCount)
    .addOption(new Option('--at <TIME>', 'the last version pushed by then').argParser(parseTime).conflicts('number'))
    .option('-f, --force', 'replace FILE if it exists')
    .addOption(
      new Option('--if-missing', 'succeed with no download if FILE is there, or nothing was ever pushed').conflicts(
        'force',
      ),
    )
    .addOption(waitOption())
    .addOption(jsonOption())
    .action(runPull);
  addPruneCommand(program);
}

/** Through the environment, it reaches every thread. As in the `aws` command, the flag comes before exported keys. */
function useProfile(name: string): void {
  if (name.trim() === '') throw new UsageError('--profile needs the name of a profile');
  givenEnvironment ??= { ...process.env };
  for (const key of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN']) delete process.env[key];
  process.env.AWS_PROFILE = name;
}

async function runPush(file: string, url: string, words: string[], flags: Flags): Promise<void> {
  const { force, json } = flags;
  const container = localFile(file, 'push FILE s3://BUCKET/NAME');
  if (words.length > 0 && !(flags.follow && commandLine().slice(0, -words.length).includes('--'))) {
    throw new UsageError('too many arguments; to run an app, give --follow -- COMMAND');
  }
  if (words[0] === '') throw new UsageError('the COMMAND after -- is empty');
  const secret = await secretOfFile(container);
  if (flags.follow) return runFollow(container, url, words, flags, secret);
  const version = await withProgress('pushing', ({ onProgress, onWarning }) =>
    bucket().push(container, url, { force, onProgress, onWarning, ...secret }),
  );
  if (json) printJson(version ?? null);
  else announce(version ? describePush(version) : 'nothing is new');
}

function runFollow(
  container: string,
  url: string,
  words: string[],
  { force, json, stopTimeout }: Flags,
  secret: Secret,
): Promise<void> {
  // A reader of the log that stalls or goes away must not stop the backup.
  const output = new Commentary('stdout');
  const onVersion = (version: Version): void => {
    if (json) output.write(`${JSON.stringify(version)}\n`);
    else if (words.length === 0) announce(describePush(version));
  };
  const onWarning = (message: string): void => complain(`warning: ${message}`);
  const follow: Follow = (ends) => bucket().follow(container, url, { force, onVersion, onWarning, ...secret, ...ends });
  const limitMs = Math.min(stopTimeout ?? STOP_TIMEOUT_MS, MAX_TIMEOUT_MS);
  if (words.length === 0) return following().followAlone(follow, limitMs);
  // The app opens the same container, so it keeps the password's variable.
  const env = { ...(givenEnvironment ?? process.env), ...passwordEnvironment() };
  return following().followAround(follow, limitMs, { words, env });
}

function describePush({ number, bytes }: Version): string {
  return `pushed version ${number}, ${formatSize(bytes)}`;
}

async function runVersions(url: string, { json, file, wait }: Flags & WriteFlags): Promise<void> {
  if (file !== undefined) {
    const container = localFile(file, 'versions URL --file FILE');
    const standing = await standings().standingOf(container, url, wait * 1000, await secretOfFile(container));
    process.exitCode = STATUS_OF[standing.state];
    return json ? printJson(standing) : print(describeStanding(standing));
  }
  const all = await bucket().versions(url);
  if (json) return printJsonArray(all);
  const width = String(all.at(-1)?.number).length;
  for (const { number, time, bytes } of all) {
    print(`${String(number).padStart(width)}  ${time.toISOString()}  ${formatSize(bytes).padStart(10)}`);
  }
}

function describeStanding({ state, commits, newest, reason }: Standing): string {
  if (!newest) return 'unpushed: nothing has been pushed yet';
  const version = `version ${newest.number}, of ${newest.time.toISOString()}`;
  if (state === 'pushed') return `pushed: its last commit is in ${version}`;
  if (state === 'unpushed') return `unpushed: ${plural(commits ?? 0, 'commit')} since ${version}`;
  if (state === 'behind') return `behind: ${version}, has later commits than the file`;
  return `diverged: the file does not descend from ${version}: ${reason}`;
}

async function runPull(url: string, file: string, flags: Flags & WriteFlags): Promise<void> {
  const { number, at, force, ifMissing, json } = flags;
  const target = localFile(file, 'pull s3://BUCKET/NAME FILE');
  if (force) waitUntilAlone(target, flags);
  const version = await unlocking(url, (secret) =>
    withCleanup('pulling', ({ onProgress, signal }) =>
      bucket()
        .pull(url, target, { number, at, force, ifMissing, onProgress, signal, ...secret })
        .catch(suggestForce),
    ),
  );
  if (json) printJson(version ?? null);
  else if (version) announce(`pulled version ${version.number}, of ${version.time.toISOString()}`);
  else announce('pulled nothing: the file is there, or nothing was ever pushed');
}

function localFile(file: string, usage: string): string {
  if (/^file:\/\//i.test(file)) throw new UsageError(`FILE is a path, and the URL names the backup: epfs ${usage}`);
  if (isWebUrl(file)) throw new UsageError(`FILE must be on this machine: epfs ${usage}`);
  return writableFile(file);
}

function parseTime(text: string): Date {
  const time = addresses().parseTime(text);
  if (time) return time;
  throw new InvalidArgumentError("Give a time such as '2026-01-31 14:05' (local) or 2026-01-31T13:05:00Z.");
}
