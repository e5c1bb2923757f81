import type { ChildProcess } from 'node:child_process';
import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { inheritedFlags } from '../../internal/node-flags.js';
import { checkOptions } from '../../internal/options.js';
import { builtin } from '../../internal/runtime.js';
import { userSecretOf } from '../../store/opening/index.js';
import { secretIn } from '../trees/index.js';
import { SECRET } from '../trees/option-names.js';
import { checkPlatform, ownProgram } from './mount-point.js';
import type { Mount, MountOptions } from './options.js';
import { type Order, reviveFailure, type Word } from './orders.js';

/** Does the work of `mount`. */
export async function mountInChild(source: string | URL, folder: string | URL, options: MountOptions): Promise<Mount> {
  checkMountOptions(options);
  const { snapshot, headers, readOnly, compress, allowOther, waitMs, onWarning = warn } = options;
  const order: Order = {
    file: toPathOrUrl(source, 'source'),
    folder: toPath(folder, 'folder'),
    options: {
      snapshot,
      base: options.base && toPathOrUrl(options.base, 'base'),
      headers: headers && plainHeaders(headers),
      readOnly,
      compress,
      allowOther,
      waitMs,
      ...secretIn(options),
    },
  };
  checkPlatform();
  const child = start();
  const closed = outcomeOf(child);
  const ready = new Promise<void>((resolve) => {
    child.on('message', (word: Word) => {
      if (word.ready) resolve();
      if (word.warning !== undefined) onWarning(word.warning);
    });
  });
  // If it cannot be reached it has ended, and `closed` says how.
  const send = (message: object): unknown => child.send(message, () => {});
  send(order);
  await Promise.race([ready, closed]);
  const close = (): Promise<void> => {
    send({});
    return closed;
  };
  return { closed, close, [Symbol.asyncDispose]: close };
}

function checkMountOptions(options: MountOptions): void {
  checkOptions(
    options,
    ['readOnly', 'snapshot', 'base', 'compress', 'allowOther', 'waitMs', 'headers', 'onWarning', ...SECRET],
    {
      create: 'create the container first',
      maxSize: 'give it when creating the container',
      signal: 'call close',
    },
  );
  userSecretOf(options);
  const types = {
    readOnly: 'boolean',
    compress: 'boolean',
    allowOther: 'boolean',
    waitMs: 'number',
    onWarning: 'function',
  };
  for (const [name, type] of Object.entries(types)) {
    const value = options[name as keyof MountOptions];
    if (value !== undefined && typeof value !== type)
      throw new TypeError(`${name} must be a ${type}, not ${describeValue(value)}`);
  }
  const { waitMs = 0 } = options;
  if (!(waitMs >= 0)) throw new RangeError(`waitMs must be 0 or more, not ${waitMs}`);
}

/** A `Headers` would arrive empty. */
function plainHeaders(headers: Record<string, string>): Record<string, string> {
  return typeof headers === 'object' && Symbol.iterator in headers
    ? Object.fromEntries(headers as Iterable<[string, string]>)
    : headers;
}

function toPathOrUrl(value: string | URL, name: string): string {
  return value instanceof URL && value.protocol !== 'file:' ? value.href : toPath(value, name);
}

function toPath(value: string | URL, name: string): string {
  if (value instanceof URL) return builtin('node:url').fileURLToPath(value);
  if (typeof value === 'string') return value;
  throw new TypeError(`${name} must be a path or a URL, not ${describeValue(value)}`);
}

function warn(message: string): void {
  process.stderr.write(`whio: ${message}\n`);
}

function start(): ChildProcess {
  return builtin('node:child_process').fork(ownProgram('child.js'), {
    // The terminal's Ctrl-C is for this process, which may still need the mount while it shuts down.
    detached: true,
    execArgv: inheritedFlags('process'),
    // JSON has no Infinity.
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
}

function outcomeOf(child: ChildProcess): Promise<void> {
  return new Promise((resolve, reject) => {
    let failure: Word['failure'];
    child.on('message', (word: Word) => {
      failure ??= word.failure;
    });
    child.on('error', reject).on('close', (status, signal) => {
      if (failure) reject(reviveFailure(failure));
      else if (status === 0) resolve();
      else reject(new WhioError('EIO', `the process that served the mount ended with ${signal ?? `status ${status}`}`));
    });
  });
}
