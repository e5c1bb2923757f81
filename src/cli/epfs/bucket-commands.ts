import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Version } from '../../bucket/index.js';
import { isWebUrl } from '../../epfs/trees/index.js';
import { lazy } from '../../internal/lazy.js';
import { addCommand, jsonOption, UsageError, type WriteFlags, waitOption, writableFile } from './arguments.js';
import { waitUntilAlone } from './containers.js';
import { formatSize, plural } from './format.js';
import { complain, flush, print, printJson, printJsonArray } from './output.js';
import { announce, withCleanup, withProgress } from './progress.js';
import { suggestForce } from './tree-flags.js';

interface Flags {
  json?: boolean;
  force?: boolean;
  follow?: boolean;
  number?: number;
  at?: Date;
  keep?: number;
  keepFor?: number;
  grace?: number;
}

const bucket = lazy<typeof import('../../bucket/index.js')>(() => require('../../bucket/index.js'));
const addresses = lazy<typeof import('../../bucket/address.js')>(() => require('../../bucket/address.js'));

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** Adds the commands that keep versions of a container in object storage. */
export function addBucketCommands(program: Command): void {
  program.commandsGroup('Buckets:');
  addCommand(
    program,
    'push <FILE> <URL>',
    'upload what changed, as a new version',
    'push app.epfs s3://backups/app',
    'push app.epfs s3://backups/app --follow',
  )
    .option('--follow', 'keep pushing, each second in which there was a commit')
    .option('--force', 'upload all of FILE, even if it does not descend from the newest version')
    .addOption(jsonOption())
    .action(runPush);
  addCommand(program, 'versions <URL>', 'list the versions in a bucket', 'versions s3://backups/app')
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
    .addOption(waitOption())
    .addOption(jsonOption())
    .action(runPull);
  addCommand(program, 'prune <URL>', 'drop old versions, and free their space', 'prune s3://backups/app --keep-for 7d')
    .option('--keep <N>', 'keep the newest N versions', parseCount)
    .option('--keep-for <DURATION>', 'keep those pushed within this time, such as 12h or 7d', parseDuration)
    .option('--grace <DURATION>', 'leave data this recent to a later prune, for readers (default: 1h)', parseDuration)
    .addOption(jsonOption())
    .action(runPrune);
}

async function runPush(file: string, url: string, { follow, force, json }: Flags): Promise<void> {
  const container = localFile(file, 'push FILE s3://BUCKET/NAME');
  const report = (version: Version | undefined): void => {
    if (json) printJson(version ?? null);
    else announce(version ? `pushed version ${version.number}, ${formatSize(version.bytes)}` : 'nothing is new');
    flush();
  };
  if (follow) {
    const onWarning = (message: string): void => complain(`warning: ${message}`);
    await bucket().follow(container, url, { force, onVersion: report, onWarning });
  }
  report(await withProgress('pushing', ({ onProgress }) => bucket().push(container, url, { force, onProgress })));
}

async function runVersions(url: string, { json }: Flags): Promise<void> {
  const all = await bucket().versions(url);
  if (json) return printJsonArray(all);
  const width = String(all.at(-1)?.number).length;
  for (const { number, time, bytes } of all) {
    print(`${String(number).padStart(width)}  ${time.toISOString()}  ${formatSize(bytes).padStart(10)}`);
  }
}

async function runPull(url: string, file: string, flags: Flags & WriteFlags): Promise<void> {
  const { number, at, force, json } = flags;
  const target = localFile(file, 'pull s3://BUCKET/NAME FILE');
  if (force) waitUntilAlone(target, flags);
  const version = await withCleanup('pulling', ({ onProgress, signal }) =>
    bucket().pull(url, target, { number, at, force, onProgress, signal }).catch(suggestForce),
  );
  if (json) printJson(version);
  else announce(`pulled version ${version.number}, of ${version.time.toISOString()}`);
}

async function runPrune(url: string, { keep, keepFor, grace, json }: Flags): Promise<void> {
  if (keep === undefined && keepFor === undefined) throw new UsageError('say what to keep, with --keep or --keep-for');
  const result = await bucket().prune(url, { keep, keepForMs: keepFor, graceMs: grace });
  if (json) return printJson(result);
  const deleted = `deleted ${plural(result.objects, 'object')}, ${formatSize(result.bytes)}`;
  const later = result.versions > 0 && grace !== 0 ? '; a later prune deletes what is still within --grace' : '';
  announce(`dropped ${plural(result.versions, 'version')}, and ${deleted}${later}`);
}

function localFile(file: string, usage: string): string {
  if (isWebUrl(file)) throw new UsageError(`FILE must be on this machine: epfs ${usage}`);
  return writableFile(file);
}

function parseCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1 up.');
}

function parseTime(text: string): Date {
  const time = addresses().parseTime(text);
  if (time) return time;
  throw new InvalidArgumentError("Give a time such as '2026-01-31 14:05' (local) or 2026-01-31T13:05:00Z.");
}

function parseDuration(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)([smhdw])$/.exec(text === '0' ? '0s' : text) ?? [];
  const durationMs = Math.round(Number(amount) * UNIT_MS[unit]);
  if (Number.isSafeInteger(durationMs)) return durationMs;
  throw new InvalidArgumentError('Give a number and s, m (minutes), h, d or w, such as 90m or 7d.');
}
