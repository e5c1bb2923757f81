// Compression that Node lacks is left to the system's programs, as tar leaves it.
import { errorCode, WhioError } from '../../../errors.js';
import { builtin, hostPath } from '../../../internal/runtime.js';
import { printable } from '../names.js';
import type { Task } from '../task.js';
import type { Reading } from './member.js';

/** A program and its arguments. */
export type Command = readonly [program: string, ...flags: string[]];

type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;

const DECOMPRESSORS = {
  xz: ['xz', '-dc'],
  // The last flag lets bytes follow the data.
  lzma: ['xz', '-dc', '--format=lzma', '--single-stream'],
  zstd: ['zstd', '-dcq'],
  bzip2: ['bzip2', '-dc'],
  lzip: ['lzip', '-dc'],
  lz4: ['lz4', '-dc'],
  lzop: ['lzop', '-dc'],
  compress: ['gzip', '-dc'],
} as const satisfies Record<string, Command>;

/** A kind of compression that a program undoes. */
export type Compression = keyof typeof DECOMPRESSORS;

/** How much of a program's standard error is kept for a message. */
const MAX_COMPLAINT_LENGTH = 500;

/** Whether a program undoes this kind of file. */
export function isCompression(kind: string | undefined): kind is Compression {
  return kind !== undefined && Object.hasOwn(DECOMPRESSORS, kind);
}

/** `chunks` decompressed. `what` names the data in a message. */
export function decompressed(
  chunks: Chunks,
  kind: Compression,
  what: string,
  reading: Reading,
): AsyncGenerator<Buffer> {
  const [program] = DECOMPRESSORS[kind];
  return throughProgram(chunks, DECOMPRESSORS[kind], reading.task, {
    missing: () => reading.unsupported(`is compressed with ${kind}, which needs the program ${program}; install that`),
    failed: (complaint) => new WhioError('ECORRUPT', `${program} cannot decompress ${what}: ${complaint}`),
  });
}

/** `chunks` compressed by a program. */
export function compressed(chunks: Chunks, command: Command, task: Task): AsyncGenerator<Buffer> {
  const [program] = command;
  return throughProgram(chunks, command, task, {
    missing: () => new WhioError('ENOTSUP', `this format needs the program ${program}; install that`),
    failed: (complaint) => new WhioError('EIO', `${program} cannot compress the archive: ${complaint}`),
  });
}

/** What a program prints for `chunks`. It ends without an error only if the program does. */
async function* throughProgram(
  chunks: Chunks,
  [program, ...flags]: Command,
  task: Task,
  errors: { missing(): Error; failed(complaint: string): Error },
): AsyncGenerator<Buffer> {
  // Windows looks for a program in the child's working folder first, and ours may hold anything.
  const cwd = hostPath.parse(process.execPath).root;
  const child = builtin('node:child_process').spawn(program, flags, { cwd, windowsHide: true });
  const ended = new Promise<number | string>((resolve) =>
    child.on('close', (code, signal) => resolve(code ?? `${signal}`)),
  );
  await builtin('node:events')
    .once(child, 'spawn')
    .catch((error) => Promise.reject(errorCode(error) === 'ENOENT' ? errors.missing() : error));
  let complaint = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    complaint = (complaint + text).slice(0, MAX_COMPLAINT_LENGTH);
  });
  // A program that stops reading tells why by its status.
  child.stdin.on('error', () => {});
  const feed = async (): Promise<void> => {
    for await (const chunk of chunks) {
      // Waiting for each chunk to be used up lets its source reuse the memory.
      if (await new Promise((resolve) => child.stdin.write(chunk, resolve))) return;
    }
    child.stdin.end();
  };
  let inputFailure: { error: unknown } | undefined;
  feed().catch((error) => {
    inputFailure = { error };
    child.kill('SIGKILL');
  });
  try {
    const output: AsyncIterator<Buffer> = child.stdout[Symbol.asyncIterator]();
    const next = (): Promise<IteratorResult<Buffer>> => task.unlessAborted(output.next());
    for (let step = await next(); !step.done; step = await next()) yield step.value;
    const status = await task.unlessAborted(ended);
    if (inputFailure) throw inputFailure.error;
    if (typeof status === 'string') throw new WhioError('EIO', `${program} was killed by ${status}`);
    complaint = printable(complaint.trim().split('\n')[0].trim());
    if (status !== 0) throw errors.failed(complaint || `it ended with status ${status}`);
    if (complaint) task.warn(complaint);
  } finally {
    child.kill('SIGKILL');
    child.stdin.destroy();
    child.stdout.destroy();
  }
}
