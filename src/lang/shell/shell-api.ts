// `whcl.shell`

import type { Host } from '../host/index.js';
import { namespace, stringArgument, WORD_VALUES } from '../methods/index.js';
import { getNamed, parseNumber, type Value } from '../runtime/index.js';
import { decodeSource, resolveEscapes, Scanner, Source } from '../syntax/index.js';

/** What `whcl.shell` needs of the shell. */
export interface ShellControls {
  /** Earlier lines, oldest first. */
  readonly history: string[];
  /** One line without its ending, or nothing at the end of input. */
  readLine(prompt: string): string | undefined;
  /** Ends the REPL after this line. */
  exit(): void;
}

function nextValue(scanner: Scanner): Value {
  const { text, offset } = scanner;
  if (scanner.sees('<<<') || scanner.sees('{{{')) return text.slice(offset, scanner.heredoc().end);
  if ('{}[]();`\n'.includes(text[offset])) return text[scanner.offset++];
  if (scanner.sees('"') || scanner.sees("'")) return resolveEscapes(text.slice(offset + 1, scanner.quoted().end - 1));
  const token = scanner.sees('$')
    ? scanner.variable()
    : (scanner.word() ?? scanner.number() ?? scanner.flag() ?? scanner.punctuation());
  const written = text.slice(offset, token.end);
  if (token.kind === 'number') return parseNumber(written);
  return WORD_VALUES.has(written) ? WORD_VALUES.get(written) : written;
}

function tokenize(text: string): Value[] {
  const scanner = new Scanner(new Source(text, 'tokenize-line'));
  const values: Value[] = [];
  for (
    scanner.skipBlanks(true);
    scanner.offset < text.length;
    scanner.skipBlanks(values.at(-1) === ';' || values.at(-1) === '\n')
  ) {
    values.push(nextValue(scanner));
  }
  return values;
}

/** Adds `whcl.shell` and the global `exit-shell`. */
export function installShell({ runtime, files, resources }: Host, controls: ShellControls): void {
  const { history } = controls;
  const shell = namespace(runtime, {
    exit: () => void controls.exit(),
    readline(_, [prompt = 'prompt >']) {
      resources.settle();
      return controls.readLine(stringArgument(prompt, 'the prompt'));
    },
    'history-add': (_, [line]) => void history.push(stringArgument(line, 'the line')),
    'history-load'(_, args) {
      files.checkCount(args, 1, 'history-load PATH');
      for (const line of decodeSource(files.read(args[0]), 'the history').split(/[\r\n]/))
        if (line !== '') history.push(line);
      return undefined;
    },
    'history-save'(_, args) {
      files.checkCount(args, 1, 'history-save PATH');
      return void files.write(args[0], Buffer.from(history.map((line) => `${line}\n`).join('')), false);
    },
    'tokenize-line'(_, [text]) {
      const values = tokenize(stringArgument(text, 'the text'));
      return values.length > 0 ? runtime.array(values) : undefined;
    },
  });
  runtime.whcl.define('shell', shell);
  runtime.globals.set('exit-shell', getNamed(runtime, shell, 'exit'));
}
