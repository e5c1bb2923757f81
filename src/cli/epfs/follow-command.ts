// `epfs push --follow`, alone or around an app.
import type { ChildProcess } from 'node:child_process';
import type { FollowOptions } from '../../bucket/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { builtin, clearTimeout, nextTurn, setTimeout, type Timer } from '../../internal/runtime.js';
import { complain } from './output.js';

/** Starts the follower, with what ends it. */
export type Follow = (options: Pick<FollowOptions, 'finish' | 'signal' | 'onProgress'>) => Promise<void>;

/** A program to run, without a shell. */
export interface App {
  words: string[];
  env: NodeJS.ProcessEnv;
}

const STOPPING = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const FOR_THE_APP = [...STOPPING, 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
/** A terminal sends these to the app itself, and many apps take a second one for an order to skip their cleanup. */
const FROM_KEYBOARD = ['SIGINT', 'SIGQUIT'];
/** Time enough to say why. */
const EXIT_MS = 500;

/** A running follower, and its last push. */
class Follower {
  /** Resolves to what it failed with, if it did. */
  readonly ended: Promise<Error | undefined>;
  /** Whether somebody waits for this process to end. If not, the last push may take as long as it makes progress. */
  isHurried = false;
  readonly #finish = new AbortController();
  readonly #abort = new AbortController();
  #timer: Timer | undefined;

  constructor(
    follow: Follow,
    private readonly limitMs: number,
  ) {
    const onProgress = (): void => {
      if (this.#timer && !this.isHurried) this.#startTimer();
    };
    const { signal } = this.#abort;
    // A disk or a provider of keys that hangs does not hear the abort, and would keep the process alive.
    const overdue = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    overdue.catch(() => setTimeout(() => process.exit(), EXIT_MS).unref());
    this.ended = Promise.race([follow({ finish: this.#finish.signal, signal, onProgress }), overdue])
      .then(
        () => undefined,
        (error) => error,
      )
      .finally(() => this.#timer && clearTimeout(this.#timer));
  }

  /** Has it push a last time. */
  finish(): void {
    this.#startTimer();
    this.#finish.abort();
  }

  #startTimer(): void {
    if (this.#timer) clearTimeout(this.#timer);
    const detail = `the last push did not end within ${this.limitMs / 1000} s (see --stop-timeout), so commits may be missing from the backup`;
    this.#timer = setTimeout(() => this.#abort.abort(new WhioError('ETIMEDOUT', detail)), this.limitMs);
    this.#timer.unref();
  }
}

/** Follows until a signal, pushes a last time, and then ends by that signal. A second one ends it at once. */
export async function followAlone(follow: Follow, limitMs: number): Promise<void> {
  let received: NodeJS.Signals | undefined;
  const stopListening = listen(STOPPING, (signal) => {
    if (received) dieOf(signal);
    [received, follower.isHurried] = [signal, true];
    follower.finish();
  });
  const follower: Follower = new Follower(follow, limitMs);
  const failure = await follower.ended.finally(stopListening);
  if (failure) throw failure;
  if (received) dieOf(received);
}

/**
 * Runs the app beside the follower, pushes a last time when it has ended, and sets its exit status as this one's. A
 * follower that has to give up stops the app, which would otherwise go on with no backup and nobody told.
 */
export async function followAround(follow: Follow, limitMs: number, app: App): Promise<void> {
  const follower = new Follower(follow, limitMs);
  // Arguments are refused at once, and then the app is not started.
  const refusal = await Promise.race([follower.ended, nextTurn()]);
  if (refusal) throw refusal;
  const hasKeyboard = builtin('node:tty').isatty(0);
  let isRunning = true;
  const stopListening = listen(FOR_THE_APP, (signal) => {
    if (isRunning && !(hasKeyboard && FROM_KEYBOARD.includes(signal))) child.kill(signal);
    // A running app may take a SIGHUP for an order to reload.
    if (signal.startsWith('SIGUSR') || (isRunning && signal === 'SIGHUP')) return;
    if (follower.isHurried && !isRunning) dieOf(signal);
    follower.isHurried = true;
  });
  const [program, ...rest] = app.words;
  const child: ChildProcess = builtin('node:child_process').spawn(program, rest, { stdio: 'inherit', env: app.env });
  void follower.ended.then((failure) => {
    if (!failure) return;
    complain(isRunning ? `${failure.message}; stopping ${program}` : failure.message);
    child.kill('SIGTERM');
  });
  const status = await statusOf(child, program);
  const wasStopped = await Promise.race([follower.ended, nextTurn()]);
  isRunning = false;
  follower.finish();
  const failure = await follower.ended.finally(stopListening);
  process.exitCode = wasStopped || (failure && (status === 0 || follower.isHurried)) ? 1 : status;
}

/** As a shell gives it. */
function statusOf(child: ChildProcess, program: string): Promise<number> {
  return new Promise((resolve) => {
    child.on('exit', (status, signal) => resolve(signal ? statusFor(signal) : (status ?? 1)));
    child.on('error', (error) => {
      if (child.pid !== undefined) return complain(`cannot signal ${program}: ${errorCode(error)}`);
      const isMissing = errorCode(error) === 'ENOENT';
      complain(`cannot run '${program}': ${isMissing ? 'there is no such program' : errorCode(error)}`);
      resolve(isMissing ? 127 : 126);
    });
  });
}

function statusFor(signal: NodeJS.Signals): number {
  return 128 + builtin('node:os').constants.signals[signal];
}

function listen(signals: readonly NodeJS.Signals[], handler: (signal: NodeJS.Signals) => void): () => void {
  for (const signal of signals) process.on(signal, handler);
  return () => {
    for (const signal of signals) process.off(signal, handler);
  };
}

/** The kernel spares process 1 a signal that it does not handle, so that one exits. */
function dieOf(signal: NodeJS.Signals): never {
  process.removeAllListeners(signal);
  if (process.platform !== 'win32') process.kill(process.pid, signal);
  process.exit(statusFor(signal));
}
