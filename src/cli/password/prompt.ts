import type { ReadStream } from 'node:tty';
import { errorCode, WhioError } from '../../errors.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { FileStream } from '../../stream/index.js';

/** Lines that no question has taken yet, as when several are pasted at once. */
const typed: string[] = [];

/** Asks each question on the terminal, and shows no answer. Undefined if there is no terminal. */
export async function askInSecret(...questions: string[]): Promise<string[] | undefined> {
  const { isatty, ReadStream } = builtin('node:tty');
  const fd = isatty(0) ? 0 : isatty(2) ? openTerminal() : undefined;
  if (fd === undefined) return undefined;
  const screen = FileStream.fromDescriptor(isatty(2) || process.platform === 'win32' ? 2 : fd);
  // Not `process.stdin`: that may carry data, and in a worker thread it is no terminal.
  const input = new ReadStream(fd);
  try {
    return await converse(input, screen, questions);
  } finally {
    input.destroy();
  }
}

function openTerminal(): number | undefined {
  try {
    return hostFs.openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+');
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

function converse(input: ReadStream, screen: FileStream, questions: string[]): Promise<string[]> {
  // Without an output, it edits the line and echoes nothing.
  const lines = builtin('node:readline').createInterface({ input, terminal: true, historySize: 0 });
  const answers: string[] = [];
  return new Promise((resolve, reject) => {
    const ask = (): void => {
      screen.writeText(questions[answers.length]);
      takeLine();
    };
    const takeLine = (): void => {
      if (answers.length === questions.length || typed.length === 0) return;
      screen.writeText('\n');
      if (answers.push(typed.shift() as string) < questions.length) ask();
      else lines.close();
    };
    lines.on('error', reject).on('line', (line) => {
      typed.push(line);
      takeLine();
    });
    lines.on('close', () => {
      if (answers.length === questions.length) return resolve(answers);
      screen.writeText('\n');
      reject(new WhioError('ENOKEY', 'no password was typed'));
    });
    lines.on('SIGINT', () => {
      lines.close();
      process.kill(process.pid, 'SIGINT');
    });
    ask();
  });
}
