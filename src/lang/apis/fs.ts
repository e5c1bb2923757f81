import type { Stats } from 'node:fs';
import { WhioError } from '../../errors.js';
import { builtin, hostPath } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import { type Files, failingWith } from '../host/index.js';
import {
  bytesArgument,
  expectCount,
  type Methods,
  namespace,
  optionalInteger,
  stringArgument,
  stringify,
  takeFlags,
} from '../methods/index.js';
import {
  type Arr,
  constSlot,
  describe,
  type Method,
  type Obj,
  plain,
  type Runtime,
  systemCode,
  type Value,
} from '../runtime/index.js';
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

/** Bytes as a string if that keeps every one of them. */
export function exactText(bytes: Buffer): string | undefined {
  return builtin('node:buffer').isUtf8(bytes) ? bytes.toString() : undefined;
}

/** Bytes as a buffer or a string. `owner` names them if they are not text. */
export function contentValue(runtime: Runtime, bytes: Buffer, asBuffer: boolean, owner: string): Value {
  if (asBuffer) return runtime.buffer(bytes);
  runtime.checkSize(bytes.length);
  return exactText(bytes) ?? fail('TYPE', `${owner} is not UTF-8 text; use -buffer to get its bytes`);
}

/** `file-accessible [-w] path` */
export function accessibleMethod(files: Files): Method {
  return (_, args) => {
    const [flags, [name]] = takeFlags(args, ['-w']);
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
    chdir: (_, [name]) => void files.changeFolder(name),
    pushd(_, [name]) {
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
      const [flags, [name, mode]] = takeFlags(args, ['-p']);
      if (stringArgument(name, 'the folder') === '') fail('MISUSE', 'the name of the folder is empty');
      try {
        files.fs.mkdirSync(files.path(name), { recursive: flags.size > 0, mode: optionalInteger(mode, 0o750) });
      } catch (error) {
        if (systemCode(error) !== 'EEXIST' && systemCode(error) !== 'ENOTDIR') throw error;
        if (!files.status(name)?.isDirectory())
          throw new WhioError('EEXIST', `a file is in the way of the folder ${describe(name)}`);
      }
      return self;
    },
    list(_, [name = '.'], runtime) {
      const names = files.fs.readdirSync(files.path(name), { encoding: 'buffer' }).sort(Buffer.compare);
      return runtime.array(names.map((bytes) => exactText(bytes) ?? runtime.buffer(bytes)));
    },
  };
}

function queryMethods(files: Files): Methods {
  return {
    'file-accessible': accessibleMethod(files),
    'dir-accessible'(_, args) {
      const [flags, [name]] = takeFlags(args, ['-w']);
      return files.status(name)?.isDirectory() === true && (flags.size === 0 || files.isAccessible(name, true));
    },
    stat(_, args, runtime) {
      const [flags, [name]] = takeFlags(args, ['-full', '-link']);
      if (!flags.has('-full')) return files.status(name, !flags.has('-link')) !== undefined;
      const path = files.path(name);
      return statusObject(runtime, flags.has('-link') ? files.fs.lstatSync(path) : files.fs.statSync(path));
    },
    realpath(_, [name]) {
      try {
        return files.realPath(name);
      } catch (error) {
        if (systemCode(error) === 'ENOENT') return undefined;
        throw error;
      }
    },
  };
}

/** The flags and operands of a call that changes files. A misspelt flag must not be taken for a name. */
function strictly<Flag extends string>(
  args: Value[],
  known: Flag[],
  count: number,
  usage: string,
): [Set<Flag>, Value[]] {
  const [flags, rest] = takeFlags(args, known);
  expectCount(rest, count, count, usage);
  return [flags, rest];
}

function contentMethods(files: Files): Methods {
  return {
    passthrough(self, [name], runtime) {
      const copy = (): void => files.stream(name, (chunk) => runtime.output.emit(chunk));
      if (name !== '-' && !files.isAccessible(name)) failingWith('NOT_FOUND', name, copy);
      else copy();
      return self;
    },
    read(_, args, runtime) {
      const [flags, [name]] = strictly(args, ['-buffer'], 1, 'read [-buffer] PATH');
      return contentValue(runtime, files.read(name), flags.size > 0, describe(name));
    },
    write(_, args) {
      const [flags, [name, content]] = strictly(args, ['-append'], 2, 'write [-append] PATH CONTENT');
      files.write(name, bytesArgument(content, 'the content'), flags.size > 0);
      return undefined;
    },
    'read-json': (_, [name], runtime) => parseJsonFile(runtime, files.read(name), name),
    'write-json'(_, args, runtime) {
      expectCount(args, 2, 3, 'write-json PATH VALUE [INDENT]');
      files.write(args[0], Buffer.from(`${stringify(runtime, args[1], args[2] ?? 2)}\n`), false);
      return undefined;
    },
    rename(_, args) {
      const [, [source, target]] = strictly(args, [], 2, 'rename SOURCE TARGET');
      return void files.fs.renameSync(files.path(source), files.path(target));
    },
    remove(_, args) {
      const [flags, [name]] = strictly(args, ['-r'], 1, 'remove [-r] PATH');
      const path = files.path(name);
      if (flags.size === 0 && files.fs.lstatSync(path).isDirectory()) files.fs.rmdirSync(path);
      else files.fs.rmSync(path, { recursive: flags.size > 0 });
      return undefined;
    },
    copy(_, args) {
      const [flags, names] = strictly(args, ['-r'], 2, 'copy [-r] SOURCE TARGET');
      const [source, target] = names.map((name) => files.path(name));
      if (flags.size > 0)
        files.fs.cpSync(source as string, target as string, { recursive: true, verbatimSymlinks: true });
      // Node's copyFile removes the target when it fails, as it does on a folder.
      else if (files.fs.statSync(source).isDirectory())
        throw new WhioError('EISDIR', `'${source}' is a folder; use copy -r`);
      else files.fs.copyFileSync(source, target);
      return undefined;
    },
  };
}

/** `whcl.fs`, or the `fs` of a container. */
export function fsApi(files: Files): Obj {
  const stack = files.runtime.array([]);
  const separator = files.isHost ? hostPath.sep : '/';
  return namespace(files.runtime, {
    ...folderMethods(files, stack, separator),
    ...queryMethods(files),
    ...contentMethods(files),
  })
    .define('dir-stack', constSlot(stack))
    .define('dir-separator', separator);
}
