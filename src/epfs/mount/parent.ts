import type { ChildProcess } from 'node:child_process';
import { WhioError } from '../../errors.js';
import { describeValue } from '../../internal/arguments.js';
import { checkOptions } from '../../internal/options.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import { checkPlatform, ownPath } from './mount-point.js';
import type { Mount, MountOptions } from './options.js';
import type { Order, Word } from './orders.js';

/** Does the work of `mount`. */
export async function mountInChild(source: string | URL, folder: string | URL, options: MountOptions): Promise<Mount> {
  checkMountOptions(options);
  const { snapshot, headers, readOnly, compress, allowOther, onWarning = warn } = options;
  const order: Order = {
    file: source instanceof URL && source.protocol !== 'file:' ? source.href : toPath(source, 'source'),
    folder: toPath(folder, 'folder'),
    options: { snapshot, headers, readOnly, compress, allowOther },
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
  checkOptions(options, ['readOnly', 'snapshot', 'compress', 'allowOther', 'headers', 'onWarning'], {
    create: 'create the container first',
    maxSize: 'give it when creating the container',
    signal: 'call close',
  });
  const types = { readOnly: 'boolean', compress: 'boolean', allowOther: 'boolean', onWarning: 'function' };
  for (const [name, type] of Object.entries(types)) {
    const value = options[name as keyof MountOptions];
    if (value !== undefined && typeof value !== type)
      throw new TypeError(`${name} must be a ${type}, not ${describeValue(value)}`);
  }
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
  const program = hostPath.join(hostPath.dirname(ownPath()), '..', 'epfs', 'mount', 'child.js');
  if (!hostFs.existsSync(program))
    throw new WhioError('ENOENT', 'mount needs the files of whio: in a bundle, mark whio as external');
  return builtin('node:child_process').fork(program, {
    // The terminal's Ctrl-C is for this process, which may still need the mount while it shuts down.
    detached: true,
    execArgv: [],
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
      if (failure) reject(revive(failure));
      else if (status === 0) resolve();
      else reject(new WhioError('EIO', `the process that served the mount ended with ${signal ?? `status ${status}`}`));
    });
  });
}

function revive({ name, message, code }: NonNullable<Word['failure']>): Error {
  if (name === 'TypeError') return new TypeError(message);
  return name === 'RangeError'
    ? new RangeError(message)
    : new WhioError(code ?? 'EIO', message.replace(`${code}: `, ''));
}
