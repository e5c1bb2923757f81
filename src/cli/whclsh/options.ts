// The command line. Parsed here, as options such as -norv and -cap-ta are beyond the usual parsers.
import { sizeFromText } from '../size.js';

/** A script to run: code, or the name of a file. */
export type Job = { code: string } | { file: string };

/** What the command line asks for. */
export interface Options {
  jobs: Job[];
  args: string[];
  verbosity: number;
  assertLevel: number;
  outputFile?: string;
  historyFile?: string;
  root?: string;
  passwordFile?: string;
  base?: string;
  waitMs?: number;
  timeoutMs?: number;
  maxMemory?: number;
  switches: Set<Switch>;
}

/** A mistake on the command line. */
export class UsageError extends Error {}

const SWITCHES = {
  debug: ['-D', '--debug'],
  interactive: ['-i'],
  shellApi: ['--whcl.shell'],
  cleanroom: ['--cleanroom'],
  noInitScript: ['-I', '--no-init-script'],
  noHistory: ['--no-history'],
  readOnly: ['--read-only'],
  shared: ['--shared'],
  help: ['-?', '--help'],
  version: ['--version'],
};
type Switch = keyof typeof SWITCHES;

const IGNORED = '-rv -norv -rc -norc -si -nosi -m -z --fast --trace-cwal'.split(' ');
const IGNORED_WITH_VALUE = '-is -iv -cap-ta -cap-tb -cap-ca -cap-cb -cap-sb'.split(' ');

function millisecondsOf(name: string, text: string, least: number): number {
  if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
  throw new UsageError(`${name} takes a number of milliseconds from ${least} up, not '${text}'`);
}

function bytesOf(text: string): number {
  const size = sizeFromText(text);
  if (size) return size;
  throw new UsageError(`--max-memory takes a number of bytes, such as 500000 or 64M, not '${text}'`);
}

function adviceFor(name: string): string {
  if (/^--?pass/i.test(name)) return 'give --password-file or EPFS_PASSWORD';
  if (/^--?(?:max-?)?time/i.test(name)) return 'did you mean --timeout-ms?';
  return /^--?(?:max-?)?mem/i.test(name) ? 'did you mean --max-memory?' : 'arguments for the script go after --';
}

function applyOption(options: Options, name: string, takeValue: () => string): void {
  const named = (Object.keys(SWITCHES) as Switch[]).find((key) => SWITCHES[key].includes(name));
  if (named) options.switches.add(named);
  else if (name === '-e' || name === '--eval') options.jobs.push({ code: takeValue() });
  else if (name === '-f' || name === '--file') options.jobs.push({ file: takeValue() });
  else if (name === '-o' || name === '--output') options.outputFile = takeValue();
  else if (name === '-h') options.historyFile = takeValue();
  else if (name === '--root') options.root = takeValue();
  else if (name === '--base') options.base = takeValue();
  else if (name === '--password-file') options.passwordFile = takeValue();
  else if (name === '--timeout-ms') options.timeoutMs = millisecondsOf(name, takeValue(), 1);
  else if (name === '--wait-ms') options.waitMs = millisecondsOf(name, takeValue(), 0);
  else if (name === '--max-memory') options.maxMemory = bytesOf(takeValue());
  else if (name === '-v' || name === '--verbose') options.verbosity++;
  else if (name === '-A' || name === '--assert') options.assertLevel++;
  else if (IGNORED_WITH_VALUE.includes(name)) takeValue();
  else if (!IGNORED.includes(name)) throw new UsageError(`unknown option '${name}'; ${adviceFor(name)}`);
}

/** Reads the words after the program's name. */
export function parseOptions(words: readonly string[]): Options {
  const options: Options = { jobs: [], args: [], verbosity: 0, assertLevel: 0, switches: new Set() };
  const rest = [...words];
  let file: string | undefined;
  for (let word = rest.shift(); word !== undefined && word !== '--'; word = rest.shift()) {
    const [, name, attached] = /^(-[^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) {
      if (file !== undefined)
        throw new UsageError(`'${word}' is a second script file; arguments for the script go after --`);
      file = word;
      continue;
    }
    let isUsed = attached === undefined;
    applyOption(options, name, () => {
      isUsed = true;
      const value = attached ?? rest.shift();
      if (value === undefined) throw new UsageError(`the option ${name} needs a value`);
      return value;
    });
    if (!isUsed) throw new UsageError(`the option ${name} takes no value`);
  }
  if (options.switches.has('readOnly') && options.root === undefined) throw new UsageError('--read-only needs --root');
  if ((options.switches.has('shared') || options.waitMs !== undefined) && options.root === undefined)
    throw new UsageError('--shared and --wait-ms need --root');
  if (options.passwordFile !== undefined && options.root === undefined)
    throw new UsageError('--password-file needs --root');
  if (options.base !== undefined && options.root === undefined) throw new UsageError('--base needs --root');
  if (file !== undefined) options.jobs.push({ file });
  return { ...options, args: rest };
}

const HELP = `Usage: whclsh [options] [file] [-- script arguments]

Runs whcl scripts. With nothing to run, it reads standard input, or starts the REPL on a terminal.

  -e, --eval CODE     run CODE in the global scope; may be repeated
  -f, --file FILE     run FILE, or standard input for -; may be repeated
  -o, --output FILE   send the scripts' output to FILE
  -i                  start the REPL after the scripts
  --root CONTAINER    confine the scripts: their only files are in CONTAINER, and
                      they get no processes, modules or environment
  --read-only         with --root: do not let them change it
  --shared            with --root: let other programs write too, and see their commits
  --wait-ms N         with --root: wait N milliseconds for the write lock
  --base FILE         with --root: where the base of that fork is now
  --password-file F   with --root: read its password from F, instead of
                      EPFS_PASSWORD or a prompt
  --timeout-ms N      stop a script that takes more than N milliseconds
  --max-memory SIZE   stop a script that takes more memory than SIZE, such as 64M
  -v, --verbose       on a terminal, show each result with its type
  -?, --help          show this help; with -v, rarer options too
  --version           show the version
`;

const RARER_HELP = `
  -D, --debug           make __debug blocks run
  -A, --assert          trace each assert; given twice, each affirm too
  -I, --no-init-script  do not run WHCLSH_INIT_SCRIPT
  -h FILE               keep the REPL's history in FILE
  --no-history          keep no history file
  --whcl.shell          install whcl.shell without the REPL
  --cleanroom           install no library at all

Environment:
  WHCLSH_INIT_SCRIPT    a script to run before the others
  WHCLSH_HISTORY_FILE   the history file, instead of ~/.whclsh.history
  WHCL_REQUIRE_PATH, WHCL_IMPORT_PATH, WHCL_HOME
                        where whcl.require looks
  WHCL_MODULE_PATH      where whcl load-module looks
`;

const IGNORED_HELP = `
Accepted and ignored: ${IGNORED.join(' ')}
and, with a number: ${IGNORED_WITH_VALUE.join(' ')}
`;

/** The help, with more of it for each `-v`. */
export function helpText(verbosity: number): string {
  return [HELP, RARER_HELP, IGNORED_HELP].slice(0, verbosity + 1).join('');
}
