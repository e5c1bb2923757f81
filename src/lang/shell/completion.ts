// Finishes names and paths. Nothing here runs script code.
import { filesBehind } from '../apis/index.js';
import type { Files, Host } from '../host/index.js';
import { forTerminal } from '../interpreter/index.js';
import {
  Func,
  inheritedSlot,
  isAlias,
  isConst,
  lineage,
  Obj,
  ownEntries,
  plain,
  prototypeOf,
  type Runtime,
  type Slot,
  type Value,
} from '../runtime/index.js';
import { COMMAND_NAMES, resolveEscapes, VALUE_NAMES } from '../syntax/index.js';

/** What can finish the end of a line, and the text that each would replace. */
export type Completions = [candidates: string[], typed: string];

const NAME_AT_END = /(\$?)((?:[\p{L}_][\p{L}\w-]*\.)*)([\p{L}_][\p{L}\w-]*)?$/u;
const STRINGS = /(["'])((?:\\.|(?!\1)[^\\])*)(\1|$)/g;
const BARE_PATH_AT_END = /(?<=\s)[^\s"'`$()[\]{};]*\/[^\s"'`$()[\]{};]*$/;
const LAST_COMMAND = /(?:^|[[{;])\s*\$?([\p{L}\w.-]+) [^[{;]*$/u;

/** The value in a slot, unless reading it could run an interceptor. */
function peek(slot: Slot): Value {
  return isAlias(isConst(slot) ? slot.value : slot) ? undefined : plain(slot);
}

/** The value of a dotted name, such as `whcl.fs`. */
export function valueNamed(runtime: Runtime, dotted: string): Value {
  const [head, ...keys] = dotted.split('.').filter(Boolean);
  let value = head === 'whcl' ? runtime.whcl : peek(runtime.globals.get(head));
  for (const key of keys) value = peek(inheritedSlot(value instanceof Obj ? value : prototypeOf(runtime, value), key));
  return value;
}

function safeAndSorted(names: readonly Value[]): string[] {
  return [...new Set(names)]
    .filter((name): name is string => typeof name === 'string' && name === forTerminal(name))
    .sort();
}

/** The names of a value's properties and methods. */
export function membersOf(runtime: Runtime, value: Value): string[] {
  return safeAndSorted(
    lineage(runtime, value).flatMap((link) => (link instanceof Obj ? ownEntries(link).map(([key]) => key) : [])),
  );
}

function completeName(runtime: Runtime, line: string): Completions {
  const [whole, dollar, dotted, typed = ''] = NAME_AT_END.exec(line) as RegExpExecArray;
  // After a value that starts a command, a word names one of its methods.
  const receiver =
    whole === typed
      ? /(?:^|[[{;])\s*\$?([\p{L}\w.-]+) +$/u.exec(line.slice(0, line.length - typed.length))?.[1]
      : undefined;
  const value = valueNamed(runtime, receiver ?? dotted);
  const hasMembers = dotted !== '' || (value !== undefined && !(value instanceof Func));
  const commands = dollar ? [] : [...COMMAND_NAMES, 'help', 'quit'];
  const names = hasMembers
    ? membersOf(runtime, value)
    : safeAndSorted([...runtime.globals.keys, ...VALUE_NAMES, ...commands]);
  return [names.filter((name) => name.startsWith(typed)), typed];
}

/** The files that the last command of a line works on: those of the container that it names, or else the script's. */
function filesOfCommand({ runtime, files }: Host, line: string): Files {
  const head = LAST_COMMAND.exec(line)?.[1] ?? '';
  const owner = head.replace(/\.[^.]*$/, '');
  const candidates = [owner, head, ...(head.endsWith('.open-device') ? [`${owner}.fs`] : [])];
  return candidates.map((name) => filesBehind(valueNamed(runtime, name))).find(Boolean) ?? files;
}

/** The names in a folder that start with `start`, as they go on inside `quote`. A file's name ends the string. */
function entriesOf(files: Files, folder: string, start: string, quote: string): string[] {
  try {
    const names = files.fs.readdirSync(files.path(folder || '.'));
    const fitting = names.filter((name) => name.startsWith(start) && (start !== '' || name[0] !== '.'));
    return safeAndSorted(fitting.filter((name) => !/[\t\n\ufffd]/.test(name))).map((name) => {
      const escaped = name.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`);
      return escaped + (files.status(folder + name)?.isDirectory() ? '/' : quote);
    });
  } catch {
    return [];
  }
}

/** Finishes a name, or a path in quotes. A path without them gets them. */
export function complete(host: Host, line: string): Completions {
  const open = [...line.matchAll(STRINGS)].find(([, , , closer]) => closer === '');
  const bare = open ? undefined : (BARE_PATH_AT_END.exec(line) ?? undefined);
  const written = open?.[2] ?? bare?.[0];
  if (written === undefined) return completeName(host.runtime, line);
  const cut = written.lastIndexOf('/') + 1;
  if (/\\[uU]/.test(written)) return [[], written];
  const [folder, start] = [written.slice(0, cut), written.slice(cut)];
  const files = filesOfCommand(host, line.slice(0, (open ?? bare)?.index));
  const entries = entriesOf(files, resolveEscapes(folder), resolveEscapes(start), open?.[1] ?? '"');
  return open ? [entries, start] : [entries.map((entry) => `"${folder}${entry}`), written];
}
