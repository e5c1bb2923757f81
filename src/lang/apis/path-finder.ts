import { fail } from '../errors/index.js';
import { environmentValue, type Files, type Host } from '../host/index.js';
import { spend } from '../limits/index.js';
import {
  constructorFor,
  defineMethods,
  expectCount,
  optionalInteger,
  optionalString,
  refuse,
  stringArgument,
  wrongThis,
} from '../methods/index.js';
import {
  Arr,
  constSlot,
  getNamed,
  isNumericText,
  isTruthy,
  List,
  type Method,
  Native,
  type Obj,
  plain,
  type Runtime,
  setEntry,
  setProperty,
  type Value,
} from '../runtime/index.js';
import { accessibleMethod } from './fs.js';

class PathFinder extends Native {}

/** On Windows a colon belongs to the drive letter. */
const LIST_ENTRY = process.platform === 'win32' ? /[^;]+/g : /[^:;]+/g;

/** The entries of a search path. */
export function splitPath(text: string | undefined): string[] {
  return Array.from((text ?? '').matchAll(LIST_ENTRY), ([entry]) => {
    spend(4);
    return entry;
  });
}

/** The strings in a list. */
export function stringsOf(list: Value): string[] {
  return list instanceof List ? list.slice().flatMap((slot) => optionalString(plain(slot)) ?? []) : [];
}

/** Where and what to look for. */
export interface Search {
  folders: string[];
  extensions: string[];
  separator?: string | undefined;
  /** 0 for anything but folders, above 0 for anything, below 0 for folders. */
  policy?: number;
}

/** The first readable candidate for a name. */
export function search(
  files: Files,
  name: string,
  { folders, extensions, separator = '/', policy = 0 }: Search,
): string | undefined {
  const suits = (path: string): boolean => {
    spend(1024);
    return files.isAccessible(path) && (policy > 0 || files.status(path)?.isDirectory() === policy < 0);
  };
  if (suits(name)) return name;
  for (const folder of folders.length > 0 ? folders : ['']) {
    const stem = folder === '' ? name : folder + separator + name;
    const found = ['', ...extensions].find((extension) => suits(stem + extension));
    if (found !== undefined) return stem + found;
  }
  return undefined;
}

/** The script's flag or else the environment variable, as a search path. */
export function configuredPath(host: Host, flag: string, variable: string): string[] | undefined {
  const value = isTruthy(host.flag(flag)) ? host.flag(flag) : environmentValue(host, variable);
  return typeof value === 'string' ? splitPath(value) : undefined;
}

function thisFinder(self: Value): PathFinder {
  return self instanceof PathFinder ? self : wrongThis('a PathFinder', self);
}

function listArgument(runtime: Runtime, value: Value): Arr {
  if (value instanceof Arr) return value;
  return runtime.array(
    value === undefined || value === null ? [] : splitPath(stringArgument(value, 'a search path', 'TYPE')),
  );
}

function appendAll(runtime: Runtime, list: Arr, values: Value[]): Arr {
  for (const value of values) setEntry(runtime, list, list.length, value);
  return list;
}

function adder(files: Files, property: string): Method {
  return (self, args, runtime) => {
    const finder = thisFinder(self);
    files.checkCount(args, Infinity, 'one or more strings');
    expectCount(args, 1, Infinity, 'one or more strings');
    const list = listArgument(runtime, getNamed(runtime, finder, property));
    setProperty(runtime, finder, property, appendAll(runtime, list, args));
    return finder;
  };
}

/** `whcl.PathFinder` */
export function pathFinderApi(host: Host): Obj {
  const { runtime, files } = host;
  const policies = { SEARCH_FILES: constSlot(0), SEARCH_ANY: constSlot(1), SEARCH_DIRS: constSlot(-1) };
  const property = (self: Value, name: string): Value => getNamed(runtime, thisFinder(self), name);
  const prototype = defineMethods(runtime, runtime.object(policies), {
    'add-dir': adder(files, 'path'),
    'add-ext': adder(files, 'extensions'),
    search(self, args) {
      const [name, policy] = args;
      files.checkCount(args, 2, 'search NAME [POLICY]');
      if (typeof policy === 'string' && !isNumericText(policy)) refuse('a quoted path, and then a policy', policy);
      const [folders, extensions] = ['path', 'extensions'].map((key) =>
        stringsOf(listArgument(runtime, property(self, key))),
      );
      const wanted = stringArgument(name, 'the name') || fail('MISUSE', 'the name to search for is empty');
      const separator = optionalString(property(self, 'separator'));
      return search(files, wanted, { folders, extensions, separator, policy: optionalInteger(policy, 0) });
    },
    'to-jsonable': (self) =>
      self instanceof PathFinder
        ? runtime.object({ path: property(self, 'path'), extensions: property(self, 'extensions') })
        : undefined,
    'tokenize-path'(_, args) {
      const [text, list = runtime.array([])] = args;
      files.checkCount(args, 2, 'tokenize-path TEXT [ARRAY]');
      return appendAll(
        runtime,
        list instanceof Arr ? list : refuse('an array', list),
        splitPath(stringArgument(text, 'the search path')),
      );
    },
    'path-from-env'(_, [flag, variable = flag]) {
      const path = configuredPath(host, stringArgument(flag, 'the flag'), stringArgument(variable, 'the variable'));
      return path && runtime.array(path);
    },
    'is-accessible': accessibleMethod(files),
  });
  return constructorFor(runtime, prototype, (args) => {
    files.checkCount(args, 2, 'whcl.PathFinder [FOLDERS [EXTENSIONS]]');
    return new PathFinder(prototype)
      .define('path', listArgument(runtime, args[0]))
      .define('extensions', listArgument(runtime, args[1]));
  });
}
