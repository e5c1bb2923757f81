// As process 1, which `docker run` makes it, a program gets only the signals that it has a handler for. Node runs no
// handler while a command blocks, on a pipe or a lock. So process 1 leaves the command to a child, and passes signals on.
import { builtin, hostFs } from '../internal/runtime.js';

/** The last two are for the app of `push --follow`. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
/** What a terminal sends to the child as well. */
const FROM_TERMINAL: string[] = ['SIGINT', 'SIGQUIT'];

/** Runs `program` where signals end it as usual. */
export function runWithSignals(program: () => Promise<void>): void {
  // Node cannot pass on an argument that is not UTF-8.
  if (
    process.pid === 1 &&
    builtin('node:worker_threads').isMainThread &&
    !process.argv.some((each) => each.includes('\ufffd'))
  )
    runInChild();
  else void program();
}

function runInChild(): void {
  const child = builtin('node:child_process').spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    stdio: inheritedDescriptors(),
  });
  const hasTerminal = builtin('node:tty').isatty(0);
  for (const signal of SIGNALS)
    process.on(signal, () => (hasTerminal && FROM_TERMINAL.includes(signal)) || child.kill(signal));
  child.on('error', ({ message }) => process.stderr.write(`cannot start the command: ${message}\n`));
  child.on('close', (status, signal) => {
    process.exitCode = signal
      ? 128 + builtin('node:os').constants.signals[signal]
      : status === null || status < 0
        ? 1
        : status;
  });
}

/** The standard three, and those that the arguments name, as the shell's `<(command)` does. */
function inheritedDescriptors(): (number | 'ignore')[] {
  const named = process.argv
    .flatMap((each) => /\/(?:dev|proc\/self)\/fd\/(\d{1,4})$/.exec(each)?.[1] ?? [])
    .map(Number);
  const open = named.filter((fd) => hostFs.existsSync(`/dev/fd/${fd}`));
  return Array.from({ length: Math.max(2, ...open) + 1 }, (_, fd) => (fd <= 2 || open.includes(fd) ? fd : 'ignore'));
}
