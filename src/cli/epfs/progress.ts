import type { TransferOptions } from '../../epfs/index.js';
import { type Entry, printable, toBytes } from '../../epfs/trees/index.js';
import { builtin, hostFs, monotonicMs } from '../../internal/runtime.js';
import type { Progress } from '../../store/index.js';
import { formatBar, formatSize } from './format.js';
import { Commentary, complaint, writeError } from './output.js';
import { abortable, supervisor } from './signals.js';

/** Work that ends sooner than this shows no bar. */
const FIRST_DRAW_MS = 200;
const REDRAW_MS = 100;
const ERASE_LINE = '\r\x1b[K';

/** Whether a person watches: standard error is a terminal, and standard output feeds no other program. */
function isWatched(): boolean {
  if (!hostFs.fstatSync(2).isCharacterDevice()) return false;
  const output = hostFs.fstatSync(1);
  return !output.isFIFO() && !output.isSocket() && builtin('node:tty').isatty(2);
}

/** Tells a person who watches what was done. Scripts get silence, or `--json`. */
export function announce(line: string): void {
  if (isWatched()) writeError(`${line}\n`);
}

/** One line on standard error that shows how far the work is. */
class ProgressBar {
  #nextDrawMs = monotonicMs() + FIRST_DRAW_MS;
  #visible = false;

  constructor(private readonly verb: string) {}

  draw({ doneBytes, totalBytes }: Progress): void {
    if (monotonicMs() < this.#nextDrawMs) return;
    this.#nextDrawMs = monotonicMs() + REDRAW_MS;
    // The last column stays empty, as some terminals wrap on it.
    const columns = ((supervisor() ?? process.stderr).columns || 80) - 1;
    const percent = `${Math.floor((100 * doneBytes) / (totalBytes || 1))}%`.padStart(4);
    const figures = `${percent}  ${formatSize(doneBytes).padStart(10)} of ${formatSize(totalBytes).padEnd(10)}`;
    const width = Math.min(40, columns - this.verb.length - figures.length - 4);
    const bar = formatBar(
      [
        ['#', doneBytes],
        ['.', totalBytes - doneBytes],
      ],
      Math.max(width, 0),
    );
    writeError(ERASE_LINE + `${this.verb} ${width >= 5 ? `${bar} ` : ''}${figures}`.slice(0, columns));
    this.#visible = true;
  }

  erase(): void {
    if (this.#visible) writeError(ERASE_LINE);
    this.#visible = false;
  }
}

/** Where the names that are moved are listed, if they are. */
export type Listing = 'stdout' | 'stderr' | undefined;

/**
 * Runs `work` with a progress bar if a person watches, prints its warnings and lists its names. A signal ends the
 * process at once.
 */
export async function withProgress<Result>(
  verb: string,
  work: (options: TransferOptions) => Result | Promise<Result>,
  listing?: Listing,
): Promise<Result> {
  const bar = isWatched() && process.env.TERM !== 'dumb' ? new ProgressBar(verb) : undefined;
  const outputs = { stdout: new Commentary('stdout'), stderr: new Commentary('stderr') };
  const say = (where: keyof typeof outputs, text: string): void => {
    bar?.erase();
    outputs[where].write(text);
  };
  const lineOf = ({ path, type }: Entry): string => `${printable(toBytes(path))}${type === 'directory' ? '/' : ''}\n`;
  try {
    return await work({
      onProgress: bar?.draw.bind(bar),
      onWarning: (message) => say('stderr', complaint(`warning: ${message}`)),
      onEntry: listing && ((entry): void => say(listing, lineOf(entry))),
    });
  } finally {
    bar?.erase();
    await Promise.all([outputs.stdout.drain(), outputs.stderr.drain()]);
  }
}

/** {@link withProgress} for work that must clean up, which a signal aborts. */
export function withCleanup<Result>(
  verb: string,
  work: (options: TransferOptions) => Promise<Result>,
  listing?: Listing,
): Promise<Result> {
  const run = (options: TransferOptions): Promise<Result> =>
    abortable(
      (signal) => work({ ...options, signal }),
      () => options.onProgress && writeError(ERASE_LINE),
    );
  return withProgress(verb, run, listing);
}
