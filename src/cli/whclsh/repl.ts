import { CANCELLED, HISTORY_LENGTH } from './line-reader.js';
import type { Shell } from './shell.js';

const fs = process.getBuiltinModule('node:fs');

/** Errors with the history file are ignored. */
function quietly(work: () => void): void {
  try {
    work();
  } catch {
    // The REPL works without it.
  }
}

function historyFileOf({ options, lines }: Shell): string | undefined {
  if (options.switches.has('noHistory')) return undefined;
  const named = options.historyFile ?? process.env.WHCLSH_HISTORY_FILE;
  if (named || !lines.isInteractive) return named;
  return process.getBuiltinModule('node:path').join(process.getBuiltinModule('node:os').homedir(), '.whclsh.history');
}

/** Reads lines until they make a whole script. Nothing means the end of input. */
function readScript({ lines, interpreter }: Shell, historyFile: string | undefined): string | undefined {
  for (let text: string | undefined; ; ) {
    const line = lines.read(text === undefined ? 'whclsh> ' : '   ...> ', (start) => interpreter.complete(start));
    if (line === CANCELLED) return '';
    if (line === undefined) return text;
    if (line.trim() !== '' && line !== lines.history.at(-1)) {
      lines.history.push(line);
      // Appended, so that shells that run side by side keep each other's lines.
      if (historyFile) quietly(() => fs.appendFileSync(historyFile, `${line}\n`, { mode: 0o600 }));
    }
    text = text === undefined ? line : `${text}\n${line}`;
    if (!interpreter.isIncomplete(text)) return text;
  }
}

function obey(shell: Shell, text: string): void {
  const command = shell.interpreter.shellCommand(text);
  if (command === undefined) shell.run(text, 'shell input', 'plain');
  else if ('help' in command) shell.screen.write(command.help);
  else [shell.wantsToEnd, shell.typedStatus] = [true, command.status];
}

/** Reads, runs and shows until the input ends or a script asks to stop. */
export async function repl(shell: Shell): Promise<void> {
  const { interpreter, lines, screen, keyboard, options } = shell;
  const historyFile = historyFileOf(shell);
  if (historyFile)
    quietly(() =>
      lines.history.unshift(
        ...fs.readFileSync(historyFile, 'utf8').split(/\r?\n/).filter(Boolean).slice(-HISTORY_LENGTH),
      ),
    );
  const apis = options.switches.has('cleanroom') ? '' : `APIs, as whcl.NAME: ${interpreter.apiNames.join(' ')}\n`;
  screen.write(`whclsh. Type help for help. Tab completes, Ctrl-C interrupts, exit ends.\n${apis}`);
  // On Windows, looking for a key would wait for one; there Ctrl-C ends the shell.
  const watchesKeys = lines.isInteractive && process.platform !== 'win32';
  for (shell.wantsToEnd = false; !shell.wantsToEnd && !shell.isOver; ) {
    shell.reporting(() => interpreter.settle());
    // Lets Node notice a new window size, and shared containers let go of their commits.
    await new Promise(setImmediate);
    keyboard.inMode(watchesKeys, () => {
      const text = readScript(shell, historyFile);
      if (text === undefined) shell.wantsToEnd = true;
      else shell.reporting(() => obey(shell, text));
    });
  }
}
