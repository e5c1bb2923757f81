// `epfs diff`.
import { diff, type Volume } from '../../epfs/index.js';
import { decodeLosslessly, isWebUrl, printable } from '../../epfs/trees/index.js';
import { patchParts } from '../../epfs/upkeep/index.js';
import { engineOf } from '../../epfs/volume.js';
import { WhioError } from '../../errors.js';
import { builtin, hostFs } from '../../internal/runtime.js';
import { BASE_SNAPSHOT } from '../../store/engine.js';
import { isHostFolder, pathArgument, type ReadFlags, UsageError } from './arguments.js';
import { reading } from './containers.js';
import { formatChange } from './format.js';
import { complain, print, printJsonArray, standardOutput } from './output.js';
import type { TreeFlags } from './tree-flags.js';

/** The flags of `epfs diff`. */
export interface DiffFlags extends ReadFlags, TreeFlags {
  patch?: boolean;
  color?: boolean;
}

/** A volume, or the path of a folder. */
type Side = Volume | Buffer;

const BOLD = 1;
const COLOURS: Record<string, number> = { '-': 31, '+': 32, '@': 36 };

/** `first` is a snapshot of `file` if that has one of the name, and otherwise a folder or container. */
export function runDiff(
  file: string,
  first: string | undefined,
  second: string | undefined,
  flags: DiffFlags,
): Promise<void> {
  const { snapshot, ...rest } = flags;
  // Comparing a container with its encrypted copy takes one password.
  const whole = { ...rest, mayBePlain: true };
  const showAgainst = (before: Side, other: string, otherFlags: ReadFlags): Promise<void> =>
    isHostFolder(other)
      ? Promise.resolve(show(before, pathArgument(other), flags))
      : reading(other, otherFlags, (after) => show(before, after, flags));
  if (isHostFolder(file)) {
    if (first === undefined || second !== undefined) {
      throw new UsageError(`'${file}' is a folder, so give one container to compare it with`);
    }
    return showAgainst(pathArgument(file), first, flags);
  }
  return reading(file, whole, async (volume) => {
    const state = (name: string | undefined): Volume => (name === undefined ? volume : volume.openSnapshot(name));
    if (second !== undefined && snapshot !== undefined) throw new UsageError('give B or --snapshot, not both');
    if (first === undefined && engineOf(volume).store.basePath === undefined) {
      throw new UsageError(`'${file}' is no fork, so name a snapshot, folder or container to compare it with`);
    }
    if (first === undefined || second !== undefined || volume.snapshots().some(({ name }) => name === first)) {
      return show(state(first ?? BASE_SNAPSHOT), state(second ?? snapshot), flags);
    }
    if (isWebUrl(first as string | URL) || hostFs.existsSync(pathArgument(first))) {
      return showAgainst(state(snapshot), first, whole);
    }
    throw new WhioError('ENOENT', `there is no snapshot '${first}', nor a folder or container of that name`);
  });
}

function show(before: Side, after: Side, { include, exclude, verbose, patch, color, json }: DiffFlags): void {
  const options = { include, exclude, onWarning: (message: string): void => complain(`warning: ${message}`) };
  if (patch) {
    const isTerminal = builtin('node:tty').isatty(1);
    const coloured = color || (!process.env.NO_COLOR && process.env.TERM !== 'dumb');
    for (const part of patchParts(before, after, options)) {
      if (isTerminal || color) printForTerminal(part, coloured);
      else standardOutput().write(part);
    }
    return;
  }
  const changes = diff(before, after, { ...options, details: verbose });
  if (json) printJsonArray(changes);
  else for (const change of changes) print(formatChange(change));
}

/** Prints one file of a patch. Of its control characters only tabs get through. */
function printForTerminal(part: Buffer, coloured: boolean): void {
  let inHunks = false;
  for (const line of part.toString('latin1').slice(0, -1).split('\n')) {
    inHunks ||= line.startsWith('@@');
    const text = decodeLosslessly(Buffer.from(line, 'latin1')).split('\t').map(printable).join('\t');
    const colour = inHunks ? COLOURS[line[0]] : BOLD;
    print(coloured && colour ? `\x1b[${colour}m${text}\x1b[m` : text);
  }
}
