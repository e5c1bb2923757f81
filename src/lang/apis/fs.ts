import type { Stats } from 'node:fs';
import { WhioError } from '../../errors.js';
import { builtin, hostPath } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import { copyTree, type Files, failingWith, removeTree } from '../host/index.js';
import {
  bytesArgument,
  expectCount,
  type Methods,
  namespace,
  refuse,
  stringArgument,
  stringify,
  takeFlags,
} from '../methods/index.js';
import {
  type Arr,
  constSlot,
  describe,
  isNumber,
  isNumericText,
  type Method,
  type Obj,
  plain,
  type Runtime,
  systemCode,
  toDouble,
  type Value,
} from '../runtime/index.js';
import { decodeMarkedText } from '../syntax/index.js';
import { parseJsonFile } from './json.js';

const FILE_TYPES = new Map([
  [1, 'fifo'],
  [2, 'char'],
  [4, 'dir'],
  [6, 'block'],
  [8, 'file'],
  [10, 'link'],
  [12, 'socket'],
]);

function statusObject(runtime: Runtime, stats: Stats): Obj {
  return runtime.object({
    type: FILE_TYPES.get(stats.mode >> 12) ?? 'unknown',
    size: stats.size,
    perm: stats.mode & 0o777,
    mtime: Math.floor(stats.mtimeMs / 1000),
    ctime: Math.floor(stats.ctimeMs / 1000),
  });
}

/** Whether it is a pipe, socket or device. */
function isSpecial(stats: Stats | undefined): boolean {
  return stats !== undefined && !stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink();
}

/** Bytes as a string if that keeps every one of them. */
function exactText(bytes: Buffer): string | undefined {
  return builtin('node:buffer').isUtf8(bytes) ? bytes.toString() : undefined;
}

/** Bytes as a buffer or a string. `owner` names them if they are not text. */
export function contentValue(runtime: Runtime, bytes: Buffer, asBuffer: boolean, owner: string): Value {
  if (asBuffer) return runtime.buffer(bytes);
  if (builtin('node:buffer').isUtf8(bytes)) return runtime.sized(runtime.decode(bytes));
  return fail('TYPE', `${owner} is not UTF-8 text; use -buffer to get its bytes`);
}

/** The flags and operands of a call that takes paths. Neither a misspelt flag nor a part of a path may pass for one. */
export function operands<Flag extends string>(
  files: Files,
  args: Value[],
  known: Flag[],
  [least, most = least]: [least: number, most?: number],
  usage: string,
): [Set<Flag>, Value[]] {
  const [flags, rest] = takeFlags(args, known);
  files.checkCount(rest, most, usage);
  expectCount(rest, least, most, usage);
  return [flags, rest];
}

function modeArgument(value: Value): number {
  const mode = isNumber(value) || isNumericText(value) ? toDouble(value) : Number.NaN;
  // As a decimal number, 755 is a sticky folder that its owner cannot list.
  if (/^[67][0-7]{2}$/.test(String(mode))) fail('MISUSE', `a mode is octal: write 0o${mode}`);
  return Number.isInteger(mode) && mode >= 0
    ? mode
    : refuse('a mode such as 0o755 (for parents, write -p first)', value);
}

/** An indent that is no blank would leave a file that is no JSON. */
function indentArgument(value: Value): Value {
  return typeof value === 'string' && /[^ \t\r\n]/.test(value)
    ? refuse('a number or blanks for the indent', value)
    : value;
}

/** `file-accessible [-w] path` */
export function accessibleMethod(files: Files): Method {
  return (_, args) => {
    const [flags, [name]] = operands(files, args, ['-w'], [1], '[-w] PATH');
    return files.isAccessible(name, flags.size > 0);
  };
}

function folderMethods(files: Files, stack: Arr, separator: string): Methods {
  return {
    getcwd(_, args) {
      const [flags, rest] = takeFlags(args, ['-slash']);
      expectCount(rest, 0, 0, 'getcwd [-slash]');
      return flags.size === 0 || files.cwd.endsWith(separator) ? files.cwd : files.cwd + separator;
    },
    chdir(_, args) {
      const [, [name]] = operands(files, args, [], [1], 'chdir PATH');
      return void files.changeFolder(name);
    },
    pushd(_, args) {
      const [, [name]] = operands(files, args, [], [1], 'pushd PATH');

      const previous = files.cwd;
      files.changeFolder(name);
      stack.push(previous);
      return name;
    },
    popd() {
      if (stack.length === 0) fail('RANGE', 'the stack of folders is empty');
      const folder = plain(stack.pop());
      files.changeFolder(folder);
      return folder;
    },
    mkdir(self, args) {
      const [flags, [name, mode]] = operands(files, args, ['-p'], [1, 2], 'mkdir [-p] PATH [MODE]');
      if (stringArgument(name, 'the folder') === '') fail('MISUSE', 'the name of the folder is empty');
      try {
        files.fs.mkdirSync(files.path(name), { recursive: flags.size > 0, mode: modeArgument(mode ?? 0o750) });
      } catch (error) {
        if (systemCode(error) !== 'EEXIST' && systemCode(error) !== 'ENOTDIR') throw error;
        if (!files.status(name)?.isDirectory())
          throw new WhioError('EEXIST', `a file is in the way of the folder ${describe(name)}`);
      }
      return self;
    },
    list(_, args, runtime) {
      const [, [name = '.']] = operands(files, args, [], [0, 1], 'list [PATH]');

      const names = files.fs.readdirSync(files.path(name), { encoding: 'buffer' }).sort(Buffer.compare);
      return runtime.array(names.map((bytes) => exactText(bytes) ?? runtime.buffer(bytes)));
    },
  };
}

function queryMethods(files: Files): Methods {
  return {
    'file-accessible': accessibleMethod(files),
    'dir-accessible'(_, args) {
      const [flags, [name]] = operands(files, args, ['-w'], [1], 'dir-accessible [-w] PATH');
      return files.status(name)?.isDirectory() === true && (flags.size === 0 || files.isAccessible(name, true));
    },
    stat(_, args, runtime) {
      const [flags, [name]] = operands(files, args, ['-full', '-link'], [1], 'stat [-full] [-link] PATH');
      if (!flags.has('-full')) return files.status(name, !flags.has('-link')) !== undefined;
      const path = files.path(name);
      return statusObject(runtime, flags.has('-link') ? files.fs.lstatSync(path) : files.fs.statSync(path));
    },
    realpath(_, args) {
      const [, [name]] = operands(files, args, [], [1], 'realpath PATH');

      try {
        return files.realPath(name);
      } catch (error) {
        if (systemCode(error) === 'ENOENT') return undefined;
        throw error;
      }
    },
  };
}

function contentMethods(files: Files): Methods {
  return {
    passthrough(self, args, runtime) {
      const [, [name]] = operands(files, args, [], [1], 'passthrough PATH');

      const copy = (): void => files.stream(name, (chunk) => runtime.output.emit(chunk));
      if (name !== '-' && !files.isAccessible(name)) failingWith('NOT_FOUND', name, copy);
      else copy();
      return self;
    },
    read(_, args, runtime) {
      const [flags, [name]] = operands(files, args, ['-buffer'], [1], 'read [-buffer] PATH');
      const bytes = files.read(name);
      const marked = flags.size > 0 ? undefined : decodeMarkedText(bytes, describe(name));
      return marked === undefined
        ? contentValue(runtime, bytes, flags.size > 0, describe(name))
        : runtime.sized(marked);
    },
    write(_, args) {
      const [flags, [name, content]] = operands(files, args, ['-append'], [2], 'write [-append] PATH CONTENT');
      files.write(name, bytesArgument(content, 'the content'), flags.size > 0);
      return undefined;
    },
    'read-json'(_, args, runtime) {
      const [, [name]] = operands(files, args, [], [1], 'read-json PATH');
      return parseJsonFile(runtime, files.read(name), name);
    },
    'write-json'(_, args, runtime) {
      const [, [name, value, indent]] = operands(files, args, [], [2, 3], 'write-json PATH VALUE [INDENT]');
      files.write(name, bytesArgument(`${stringify(runtime, value, indentArgument(indent ?? 2))}\n`, 'JSON'), false);
      return undefined;
    },
    rename(_, args) {
      const [, [source, target]] = operands(files, args, [], [2], 'rename SOURCE TARGET');
      return void files.fs.renameSync(files.path(source), files.path(target));
    },
    remove(_, args) {
      const [flags, [name]] = operands(files, args, ['-r'], [1], 'remove [-r] PATH');
      const path = files.path(name);
      if (flags.size > 0) removeTree(files, path);
      else if (files.fs.lstatSync(path).isDirectory()) files.fs.rmdirSync(path);
      else files.fs.rmSync(path);
      return undefined;
    },
    copy(_, args) {
      const [flags, names] = operands(files, args, ['-r'], [2], 'copy [-r] SOURCE TARGET');
      const [source, target] = names.map((name) => files.path(name));
      const [from, to] = names.map((name) => files.status(name, flags.size === 0));
      // Node removes the target when it fails to copy, as it does on anything but two plain files.
      if (!from?.isDirectory() && !names.includes('-') && (isSpecial(from) || isSpecial(to)))
        files.write(names[1], files.read(names[0]), false);
      else if (flags.size > 0) copyTree(files, source as string, target as string);
      else if (files.fs.statSync(source).isDirectory())
        throw new WhioError('EISDIR', `'${source}' is a folder; use copy -r`);
      else files.fs.copyFileSync(source, target);
      return undefined;
    },
  };
}

const filesOfApis = new WeakMap<object, Files>();

/** The files behind a value, if it is `whcl.fs` or the `fs` of a container. */
export function filesBehind(value: Value): Files | undefined {
  return filesOfApis.get(value as object);
}

/** `whcl.fs`, or the `fs` of a container. */
export function fsApi(files: Files): Obj {
  const stack = files.runtime.array([]);
  const separator = files.isHost ? hostPath.sep : '/';
  const api = namespace(files.runtime, {
    ...folderMethods(files, stack, separator),
    ...queryMethods(files),
    ...contentMethods(files),
  })
    .define('dir-stack', constSlot(stack))
    .define('dir-separator', separator);
  filesOfApis.set(api, files);
  return api;
}
