import { type Command, Option } from 'commander';
import { type Loss, salvage, Volume } from '../../epfs/index.js';
import { decodeLosslessly, type Identity, printable, sameFile } from '../../epfs/trees/index.js';
import { WhioError } from '../../errors.js';
import { hostFs } from '../../internal/runtime.js';
import {
  addCommand,
  headerOption,
  jsonOption,
  type ReadFlags,
  readableFile,
  snapshotOption,
  sourceOptions,
  type WriteFlags,
  waitOption,
  writableFile,
} from './arguments.js';
import { baseOf, readingAny, waitUntilAlone, writingAny } from './containers.js';
import { formatCounts, formatPath, formatSize, plural } from './format.js';
import { complain, flush, print, printJson } from './output.js';
import { announce, withCleanup, withProgress } from './progress.js';
import {
  type EncryptFlags,
  encryptOption,
  newPassword,
  newPasswordOption,
  secretOfFile,
  tookPassword,
  unlocking,
} from './secrets.js';
import { suggestForce } from './tree-flags.js';

/** Adds the commands that look after a container as a whole. */
export function addMaintenanceCommands(program: Command): void {
  program.commandsGroup('Maintenance:');
  addCommand(program, 'check <FILE>', 'verify every byte, and name each damaged file', 'check site.epfs')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .action(runCheck);
  addCommand(program, 'compact <FILE>', 'shrink the file by removing its free space', 'compact site.epfs')
    .option('-f, --force', 'compact the base of forks too, which breaks them')
    .addOption(jsonOption())
    .addOption(waitOption())
    .action(runCompact);
  addCommand(
    program,
    'backup <FILE> <NEW>',
    'copy what the container holds now to a new one',
    'backup site.epfs site-monday.epfs',
  )
    .addOption(new Option('--snapshots', 'keep the snapshots too').conflicts('snapshot'))
    .option('-f, --force', 'replace NEW if it exists')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(encryptOption('NEW'))
    .addOption(newPasswordOption().implies({ encrypt: true }))
    .addOption(new Option('--decrypt', 'make NEW a plain container').conflicts('encrypt'))
    .addOption(waitOption())
    .action(runBackup);
  addCommand(program, 'password <FILE>', "change an encrypted container's password", 'password notes.epfs')
    .addOption(newPasswordOption())
    .addOption(waitOption())
    .action(runPassword);
  addCommand(
    program,
    'salvage <FILE> <NEW>',
    'copy what is still readable, and list what was lost',
    'salvage damaged.epfs saved.epfs',
  )
    .option('-z, --compress', 'compress the data in NEW')
    .addOption(snapshotOption())
    .addOption(headerOption())
    .addOption(jsonOption())
    .action(runSalvage);
}

async function runCheck(file: string, flags: ReadFlags): Promise<void> {
  const { ok, problems, isVolume } = await readingAny(file, flags, (container) =>
    withProgress('checking', ({ onProgress }) => ({
      ...container.check({ onProgress }),
      isVolume: container instanceof Volume,
    })),
  );
  if (!ok) process.exitCode = 1;
  if (flags.json) return printJson({ ok, problems });
  for (const line of ok ? ['ok'] : problems) print(printable(line));
  flush();
  const advice = isVolume ? '; epfs salvage copies what is left' : '';
  if (!ok) complain(`'${file}' is damaged (${plural(problems.length, 'problem')})${advice}`);
}

async function runCompact(file: string, flags: WriteFlags & { json?: boolean; force?: boolean }): Promise<void> {
  const secret = await secretOfFile(writableFile(file));
  waitUntilAlone(file, flags);
  const options = { ...secret, force: flags.force, base: baseOf(flags) };
  const result = await withCleanup('compacting', (task) => Volume.compact(file, { ...options, ...task }));
  if (flags.json) printJson(result);
  else announce(`compacted from ${formatSize(result.sizeBefore)} to ${formatSize(result.sizeAfter)}`);
}

function runBackup(
  file: string,
  target: string,
  flags: EncryptFlags & ReadFlags & WriteFlags & { decrypt?: boolean; snapshots?: boolean; force?: boolean },
): Promise<void> {
  const { encrypt, decrypt, snapshots, force } = flags;
  if (force && sameFile(identityOf(target), identityOf(file)))
    throw new WhioError('EINVAL', `'${target}' is the container itself; give the copy another name`);
  if (force) waitUntilAlone(target, flags);
  return readingAny(file, { ...flags, mayBePlain: encrypt }, async (container) => {
    const password = encrypt ? await newPassword(writableFile(target), true) : undefined;
    await withCleanup('copying', (task) =>
      container.backup(writableFile(target), { password, decrypt, snapshots, force, ...task }).catch(suggestForce),
    );
  });
}

function identityOf(file: string): Identity | undefined {
  return hostFs.existsSync(file) ? hostFs.statSync(file, { bigint: true }) : undefined;
}

/** The old password is tried before the new one is asked for, and no writer is kept waiting while either is typed. */
async function runPassword(file: string, flags: WriteFlags): Promise<void> {
  await readingAny(writableFile(file), flags, () => {
    if (tookPassword(file)) return;
    throw new WhioError('EINVAL', `'${file}' is not encrypted; epfs backup --encrypt makes a copy that is`);
  });
  const password = await newPassword(file);
  await writingAny(file, flags, (container) => container.changePassword(password));
  announce('the password is changed');
}

async function runSalvage(file: string, target: string, flags: ReadFlags & { compress?: boolean }): Promise<void> {
  const options = { ...sourceOptions(flags), compress: flags.compress };
  const result = await unlocking(file, (secret) =>
    withCleanup('salvaging', (task) =>
      salvage(readableFile(file), writableFile(target), { ...options, ...secret, ...task }),
    ),
  );
  const withTextKey = (loss: Loss): object => ({ ...loss, key: loss.key && decodeLosslessly(loss.key) });
  if (flags.json) return printJson({ ...result, lost: result.lost.map(withTextKey) });
  for (const loss of result.lost) print(formatLoss(loss));
  print(`saved ${formatCounts(result)}${result.lost.length === 0 ? '; nothing was lost' : ''}`);
}

function formatLoss({ path, table, key, snapshot, problem, savedAs }: Loss): string {
  const what = key ? `table ${printable(table as string)}, key ${printable(key)}` : path && formatPath(path);
  const where = `${what ? `${what}: ` : ''}${snapshot ? `in snapshot ${printable(snapshot)}: ` : ''}`;
  return `${where}${printable(problem)}${savedAs ? `; the rest is in ${formatPath(savedAs)}` : ''}`;
}
