import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { builtin, posix } from '../internal/runtime.js';
import type { FileSystem } from './fs/index.js';

/**
 * Files by their paths. Text or bytes make a file, `null` an empty folder and `{ '->': target }` a symlink. Any other
 * object is a folder, and its paths start there.
 */
export interface FileTree {
  [path: string]: string | Uint8Array | null | FileTree;
}

const LINK = '->';

function isTree(value: unknown): value is FileTree {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Makes `folder`, and in it all that `tree` describes. */
export function writeTree(fs: FileSystem, tree: FileTree, folder: string): void {
  if (!isTree(tree)) throw new TypeError(`files must be an object of paths and contents, not ${describeValue(tree)}`);
  fs.mkdirSync(folder, { recursive: true });
  for (const [name, value] of Object.entries(tree)) {
    const path = posix.resolve(folder, name);
    fs.mkdirSync(posix.dirname(path), { recursive: true });
    if (typeof value === 'string' || ArrayBuffer.isView(value)) fs.writeFileSync(path, value);
    else if (value === null) fs.mkdirSync(path, { recursive: true });
    else if (!isTree(value)) {
      throw new TypeError(`'${path}' must be text, bytes, null or an object, not ${describeValue(value)}`);
    } else if (typeof value[LINK] === 'string' && Object.keys(value).length === 1) fs.symlinkSync(value[LINK], path);
    else writeTree(fs, value, path);
  }
}

/** All files, symlinks and empty folders, by their absolute paths. Contents are text wherever that loses nothing. */
export function readTree(fs: FileSystem): FileTree {
  const { isUtf8 } = builtin('node:buffer');
  const asText = (bytes: Buffer, where: string): string => {
    if (isUtf8(bytes)) return bytes.toString();
    throw new WhioError('EILSEQ', `a name at '${where}' is not UTF-8, so no object can hold it`);
  };
  const tree: FileTree = {};
  const addFolder = (folder: string): void => {
    const names = fs.readdirSync(folder, 'buffer');
    if (names.length === 0 && folder !== '/') tree[folder] = null;
    for (const name of names) {
      const path = posix.join(folder, asText(name, folder));
      const stats = fs.lstatSync(path);
      if (stats.isDirectory()) addFolder(path);
      else if (stats.isSymbolicLink()) tree[path] = { [LINK]: asText(fs.readlinkSync(path, 'buffer'), path) };
      else if (stats.isFile()) {
        const bytes = fs.readFileSync(path);
        tree[path] = isUtf8(bytes) ? bytes.toString() : bytes;
      }
    }
  };
  addFolder('/');
  return tree;
}
