// The passwords of a command. One that is given is never ignored: it encrypts a new container, and a plain one is refused.
import { type Command, Option } from 'commander';
import { printable } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import { type Secret, Store } from '../../store/index.js';
import { PasswordSource } from '../password/index.js';
import { commandLine, UsageError } from './arguments.js';
import { withoutUrlSecrets } from './output.js';

/** The flag of {@link encryptOption}. */
export interface EncryptFlags {
  encrypt?: boolean;
}

let current: PasswordSource;
let next: PasswordSource;
/** What has opened each container so far. */
const known = new Map<string, Secret>();

/** Adds `--password-file`, which every command takes. Call it before the rest of this file. */
export function addPasswordOption(program: Command): void {
  current = new PasswordSource('--password-file', 'EPFS_PASSWORD');
  next = new PasswordSource('--new-password-file', 'EPFS_NEW_PASSWORD');
  program
    .option('--password-file <PATH>', 'read the password from this file, instead of EPFS_PASSWORD or a prompt')
    .on('option:password-file', (path: string) => {
      current.file = path;
    });
}

/** Throws if the command line has a password in it, which the refusal of an unknown flag would repeat. */
export function refusePasswordArgument(): void {
  const words = commandLine();
  const own = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  if (!own.some((word) => /^--(new-)?(pass(word|phrase)?|key|encryption-key)(=|$)|^--encrypt=/.test(word))) return;
  throw new UsageError('other users could see a password in an argument: give --password-file or EPFS_PASSWORD');
}

/** `--encrypt`. */
export function encryptOption(what: string): Option {
  return new Option('--encrypt', `encrypt ${what}, by --password-file, EPFS_PASSWORD or a prompt`);
}

/** `--new-password-file`. */
export function newPasswordOption(): Option {
  return new Option(
    '--new-password-file <PATH>',
    'read the new password from this file, instead of EPFS_NEW_PASSWORD or a prompt',
  ).argParser((path: string): string => {
    next.file = path;
    return path;
  });
}

/** The variables of the passwords, which this process no longer has. */
export function passwordEnvironment(): NodeJS.ProcessEnv {
  return { ...current.environment, ...next.environment };
}

/** The password that a flag or a variable gives, if any. */
export function givenSecret(): Secret {
  return { password: current.given() };
}

/** The secret of a container that is about to be made. */
export async function secretForNew(file: string, { encrypt }: EncryptFlags): Promise<Secret> {
  return encrypt ? { password: await current.requireNew(nameOf(file)) } : givenSecret();
}

/** The password that takes the place of a container's own. With `mayKeep`, the given one will do. */
export async function newPassword(file: string, mayKeep = false): Promise<string> {
  return next.given() ?? (mayKeep ? current.given() : undefined) ?? next.requireNew(nameOf(file));
}

/**
 * Runs `open` with the container's secret, which is asked for only if it turns out to be needed. With `mayBePlain`, a
 * password that is given may be meant for another container of the command.
 */
export async function unlocking<Result>(
  file: string,
  open: (secret: Secret) => Result | Promise<Result>,
  mayBePlain = false,
): Promise<Result> {
  try {
    return await open({ ...(mayBePlain ? {} : givenSecret()), ...known.get(file) });
  } catch (error) {
    if (errorCode(error) === 'EINVAL' && (error as Error).message.includes('is not encrypted, but'))
      (error as Error).message +=
        '; leave out --password-file and unset EPFS_PASSWORD, or encrypt it with backup --encrypt';
    if (errorCode(error) !== 'ENOKEY') throw error;
  }
  remember(file, { password: await current.require(nameOf(file)) });
  return open(known.get(file) as Secret);
}

/** Has later openings of `file` use this secret. That of an engine costs no scrypt, and outlasts a change of password. */
export function remember(file: string, secret: Secret): void {
  known.set(file, { ...known.get(file), ...secret });
}

/** Whether the container that {@link unlocking} has opened, without `mayBePlain`, is encrypted. */
export function tookPassword(file: string): boolean {
  return (known.get(file)?.password ?? current.given()) !== undefined;
}

/** The secret of a file of the host, for work that must not stop to ask for it. */
export async function secretOfFile(file: string): Promise<Secret> {
  const given = givenSecret();
  return given.password === undefined && isEncrypted(file) ? { password: await current.require(nameOf(file)) } : given;
}

/** Whether the path names an encrypted container. Any other fault is left for the real opening to report. */
export function isEncrypted(file: string): boolean {
  try {
    Store.open(file, { readOnly: true, lock: false }).close();
    return false;
  } catch (error) {
    return errorCode(error) === 'ENOKEY';
  }
}

function nameOf(file: string): string {
  return `'${printable(withoutUrlSecrets(file))}'`;
}
