import { type Command, InvalidArgumentError, Option } from 'commander';
import { decodeLosslessly, encodeLosslessly, isWebUrl, type SourceOptions } from '../../epfs/trees/index.js';
import { hostFs } from '../../internal/runtime.js';
import { MIN_SIZE } from '../../store/space/index.js';
import { sizeFromText } from '../size.js';

/** The command line is wrong. */
export class UsageError extends Error {}

/** The flags of every command that only reads. */
export interface ReadFlags {
  snapshot?: string;
  base?: string;
  header?: string[];
  json?: boolean;
}

/** The flags of every command that writes. */
export interface WriteFlags extends Pick<ReadFlags, 'base' | 'header'> {
  /** In seconds. */
  wait: number;
}

/** `FILE:/path`, taken apart. */
export interface Inside {
  file: string;
  path: string;
}

/** The program's arguments. Node replaces bytes that are not UTF-8, so on Linux those are read again from the kernel. */
export function commandLine(): string[] {
  const given = process.argv.slice(2);
  if (process.platform !== 'linux' || !given.some((each) => each.includes('\ufffd'))) return given;
  return decodeLosslessly(hostFs.readFileSync('/proc/self/cmdline'))
    .split('\0')
    .slice(-given.length - 1, -1);
}

/** Adds a command whose help ends with examples. */
export function addCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const lines = examples.map((example) => `  epfs ${example}`).join('\n');
  return parent
    .command(usage)
    .description(description)
    .addHelpText('after', `\nExample${examples.length > 1 ? 's' : ''}:\n${lines}`);
}

/** `--json`. */
export function jsonOption(): Option {
  return new Option('--json', 'print the result as JSON');
}

/** `--snapshot`. */
export function snapshotOption(): Option {
  return new Option('--snapshot <NAME>', 'read this snapshot instead of the current tree');
}

/** `--wait`. */
export function waitOption(): Option {
  const parse = (text: string): number => {
    if (/^(\d+\.?\d*|\.\d+)s?$/.test(text)) return Number.parseFloat(text);
    throw new InvalidArgumentError('Give a number of seconds, such as 0, 2.5 or 60.');
  };
  return new Option('--wait <SECONDS>', 'how long to wait if another program is using the container')
    .argParser(parse)
    .default(5);
}

/** `--header`, for a container on a web server. */
export function headerOption(): Option {
  return repeatable('-H, --header <LINE>', "send 'Name: value' when reading from a URL");
}

/** A flag that users of tar or ls type from habit, and that asks for what happens anyway. */
export function ignored(flag: string): Option {
  return new Option(flag).hideHelp();
}

/** An option that may be given several times. */
export function repeatable(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser(
    (value: string, earlier: string[] = []): string[] => [...earlier, value],
  );
}

/** What the flags say about opening a container. No message quotes a header, which may be a secret. */
export function sourceOptions({ snapshot, base, header = [] }: ReadFlags): SourceOptions & { base?: string } {
  const entries = header.map((line: string): [string, string] => {
    const colon = line.indexOf(':');
    if (colon < 1) throw new UsageError("--header takes 'Name: value'");
    return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()];
  });
  return { snapshot, base: base === undefined ? undefined : readableFile(base), headers: Object.fromEntries(entries) };
}

/** The argument of `--max-size`. */
export function parseSize(text: string): number {
  const size = sizeFromText(text);
  if (size !== undefined && size >= MIN_SIZE) return size;
  throw new InvalidArgumentError(`Give a number of bytes from ${MIN_SIZE} up, such as 500000, 64M or 1.5G.`);
}

/** A path argument, byte for byte. */
export function pathArgument(text: string): Buffer {
  if (text === '') throw new UsageError('a path cannot be empty');
  return encodeLosslessly(text);
}

/** Whether the argument names a folder of the host. */
export function isHostFolder(text: string): boolean {
  const path = pathArgument(text);
  return hostFs.existsSync(path) && hostFs.statSync(path).isDirectory();
}

/** Whether the argument stands for bytes alone: `-`, a FIFO such as the shell's `<(command)`, or a character device. */
export function isStream(text: string): boolean {
  if (text === '-') return true;
  const path = pathArgument(text);
  const stats = hostFs.existsSync(path) ? hostFs.statSync(path) : undefined;
  return stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice());
}

/** `box://a` may also be a path in the container `box`, or in the host folder `box:`. */
function refuseOtherUrl(text: string): void {
  const scheme = /^([a-z][a-z\d+]+):\/\//i.exec(text)?.[1];
  if (scheme === undefined || isWebUrl(text) || hostFs.existsSync(scheme) || hostFs.existsSync(`${scheme}:`)) return;
  throw new UsageError(
    `there is no container '${scheme}', and a URL must start with http://, https://, s3:// or file://`,
  );
}

/** The name or URL of a container to read. */
export function readableFile(text: string): string {
  refuseOtherUrl(text);
  if (pathArgument(text).toString() !== text) throw new UsageError(`a container's own name must be UTF-8: '${text}'`);
  if (text === '-') throw new UsageError('a container needs random access, so it cannot be standard input or output');
  return text;
}

/** The name of a container to write. */
export function writableFile(text: string): string {
  if (/^(s3|file):\/\//i.test(text))
    throw new UsageError('cannot write in a bucket: change a file, and epfs push that');
  if (isWebUrl(text)) throw new UsageError(`cannot write to a URL: '${text}'`);
  return readableFile(outputName(text));
}

/** Returns the name of a file or folder that a command may create, unless it was meant to lie in a container or elsewhere. */
export function outputName(text: string): string {
  if (text.startsWith('./') || hostFs.existsSync(pathArgument(text))) return text;
  const way = 'for a name with a colon, start it with ./';
  const container = containerBeforeColon(text);
  if (container !== undefined) {
    throw new UsageError(`'${text}' is not a path in '${container}': cp writes those, as ${container}:/path; ${way}`);
  }
  if (/^[\w.-]+@[\w.-]+:/.test(text)) throw new UsageError(`cannot write to another machine, as '${text}'; ${way}`);
  return text;
}

/** The `FILE` of `FILE:path`, if it is named like a container or is a file. */
function containerBeforeColon(text: string): string | undefined {
  for (let at = text.indexOf(':', 2); at !== -1; at = text.indexOf(':', at + 1)) {
    const [file, folderEnd] = [text.slice(0, at), text.indexOf('/', at)];
    if (folderEnd !== -1 && hostFs.existsSync(encodeLosslessly(text.slice(0, folderEnd + 1)))) continue;
    const isFile = hostFs.existsSync(encodeLosslessly(file)) && !hostFs.statSync(encodeLosslessly(file)).isDirectory();
    if (isFile || /\.(epfs|whio)$/.test(file)) return file;
  }
  return undefined;
}

/** Splits `FILE:/path` at its first `:/` that ends neither a URL's scheme nor the name of a host folder. */
export function splitInside(text: string): Inside | undefined {
  refuseOtherUrl(text);
  // The colon of a drive is passed over too.
  const scheme = isWebUrl(text) ? /^file:\/\/\/[a-z]:|^\w+:/i.exec(text)?.[0] : undefined;
  const start = scheme?.length ?? (process.platform === 'win32' ? 2 : 1);
  for (let at = text.indexOf(':/', start); at !== -1; at = text.indexOf(':/', at + 1)) {
    if (!isHostFolder(text.slice(0, at + 2))) return { file: text.slice(0, at), path: text.slice(at + 1) };
  }
  return undefined;
}

/**
 * The container and the paths of `FILE PATH...`, which may also be written `FILE:/path...` as for `cp`.
 * The command takes from `least` to `most` paths.
 */
export function fileAndPaths(
  first: string,
  rest: string[],
  least: number,
  most = Infinity,
): { file: string; paths: Buffer[] } {
  const inside = splitInside(first);
  const file = inside?.file ?? first;
  const paths = rest.map((text) => {
    const container = text.startsWith(`${file}:`) ? file : /^(?!\.?\/)(.+?\.(?:epfs|whio)):/.exec(text)?.[1];
    const other = inside || container !== undefined ? splitInside(text) : undefined;
    if ((other?.file ?? container ?? file) !== file)
      throw new UsageError('this command works in one container; cp copies between two');
    if (container !== undefined && !other) throw new UsageError(`write '${text}' with a slash, as ${file}:/path`);
    return other?.path ?? text;
  });
  if (inside) paths.unshift(inside.path);
  if (paths.length < least) throw new UsageError(`missing ${least === 1 ? 'the PATH in the container' : 'FROM or TO'}`);
  if (paths.length > most) throw new UsageError('too many arguments');
  return { file, paths: paths.map(pathArgument) };
}
