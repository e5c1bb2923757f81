import { type Command, InvalidArgumentError } from 'commander';
import type { PruneOptions } from '../../bucket/index.js';
import { lazy } from '../../internal/lazy.js';
import { nowMs } from '../../internal/runtime.js';
import { addCommand, jsonOption, UsageError } from './arguments.js';
import { formatSize, plural } from './format.js';
import { print, printJson } from './output.js';
import { announce } from './progress.js';

interface PruneFlags {
  keep?: number;
  keepFor?: number;
  grace?: number;
  dryRun?: boolean;
  json?: boolean;
}

type Plan = Parameters<NonNullable<PruneOptions['onPlan']>>[0];

const bucket = lazy<typeof import('../../bucket/index.js')>(() => require('../../bucket/index.js'));

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** Adds `prune`. */
export function addPruneCommand(program: Command): Command {
  return addCommand(
    program,
    'prune <URL>',
    'drop old versions, and free their space',
    'prune s3://backups/app --keep-for 7d',
    'prune s3://backups/app --keep-for 6mo --dry-run',
  )
    .option('--keep <N>', 'keep the newest N versions', parseCount)
    .option('--keep-for <DURATION>', 'keep every moment of this long: 90m (minutes), 12h, 7d, 6mo, 1y', parseDuration)
    .option('--grace <DURATION>', 'delete a version this long after dropping it (default: 1h)', parseDuration)
    .option('-n, --dry-run', 'say what would go, and change nothing')
    .addOption(jsonOption())
    .action(runPrune);
}

async function runPrune(url: string, { keep, keepFor, grace, dryRun, json }: PruneFlags): Promise<void> {
  if (keep === undefined && keepFor === undefined) throw new UsageError('say what to keep, with --keep or --keep-for');
  const plans: Plan[] = [];
  const onPlan = (plan: Plan): void => void plans.push(plan);
  const result = await bucket().prune(url, { keep, keepForMs: keepFor, graceMs: grace, dryRun, onPlan });
  const { first, newest, cutoff } = plans[plans.length - 1];
  if (json) return printJson({ ...result, cutoff });
  const kept = first === newest ? `version ${first}` : `versions ${first} to ${newest}`;
  const [drop, remove] = dryRun ? ['would drop', 'delete'] : ['dropped', 'deleted'];
  const deleted = `${remove} ${plural(result.objects, 'object')}, ${formatSize(result.bytes)}`;
  const later = result.versions > 0 && grace !== 0 ? '; a prune after the --grace period frees their space' : '';
  // The cut-off is for logs too, as it shows a mistaken unit.
  if (cutoff) print(`cut-off ${cutoff.toISOString()}: keeping ${kept}`);
  (dryRun ? print : announce)(`${drop} ${plural(result.versions, 'version')}, and ${deleted}${later}`);
}

/** A whole number from 1 up. */
export function parseCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1 up.');
}

/** A length of time, in milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)([smhdw])$/.exec(text === '0' ? '0s' : text) ?? [];
  const [, count, period] = /^(\d{1,4})(mo|y)$/.exec(text) ?? [];
  const durationMs = period
    ? lengthOfLastMonths(Number(count) * (period === 'y' ? 12 : 1))
    : Math.round(Number(amount) * UNIT_MS[unit]);
  if (Number.isSafeInteger(durationMs)) return durationMs;
  throw new InvalidArgumentError('Give a number and s, m (minutes), h, d, w, mo (months) or y, such as 90m or 7d.');
}

/** By the calendar. A month before 31 March is the last day of February. */
function lengthOfLastMonths(months: number): number {
  const now = new Date(nowMs());
  const then = new Date(now);
  then.setUTCMonth(now.getUTCMonth() - months);
  if (then.getUTCDate() !== now.getUTCDate()) then.setUTCDate(0);
  return now.getTime() - then.getTime();
}
