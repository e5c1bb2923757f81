import hostFs from 'node:fs';
import { dirname } from 'node:path';

// Runs the calls of fs-calls.ts on an implementation of fs, and gives results that can be compared.

const IS_AFTER_20 = Number.parseInt(process.versions.node, 10) > 20;
const CLOSED_FD = 999_999;
/** The times that calls set lie before this, and the present after it. */
const PRESENT_MS = 1.5e12;

export const FURNISH = [
  ['mkdir', { path: 'a/b' }, { recursive: true }],
  ['mkdir', { path: 'b' }],
  ['writeFile', { path: 'a/a' }, 'a file with two names'],
  ['link', { path: 'a/a' }, { path: 'b/b' }],
  ['symlink', '../a/a', { path: 'b/c' }],
  ['open', { path: 'a/a' }, 'r+'],
];

const member = (fs, name, suffix = '') =>
  name === 'realpath.native' ? fs[`realpath${suffix}`].native : fs[name + suffix];

const FORMS = {
  synchronous: (fs, name, values) => member(fs, name, 'Sync')(...values),
  callback: (fs, name, values) =>
    new Promise((resolve, reject) => {
      const callback = (error, result) =>
        name === 'exists' ? resolve(error) : error ? reject(error) : resolve(result);
      member(fs, name)(...values, callback);
    }),
  promise: (fs, name, values) =>
    fs.promises[name] && name !== 'open' && typeof values[0] !== 'number'
      ? fs.promises[name](...values)
      : FORMS.synchronous(fs, name, values),
};

function plain(value) {
  if (Array.isArray(value)) return value.map((item) => JSON.stringify(plain(item))).sort();
  if (value?.readUInt8) return `bytes ${value.toString('latin1')}`;
  if (value?.parentPath !== undefined) {
    return [plain(value.name), plain(value.parentPath), value.isFile(), value.isDirectory(), value.isSymbolicLink()];
  }
  if (!value?.isDirectory) return value;
  const { mode, uid, gid, mtimeMs, nlink, size } = value;
  const stats = { mode, uid, gid, mtime: mtimeMs < PRESENT_MS ? [mtimeMs, value.mtimeNs, +value.mtime] : 'now' };
  // A folder's size and link count depend on the host's filesystem.
  return value.isDirectory() ? stats : { ...stats, nlink, size };
}

export function treeOf(fs, path, firstNames = new Map()) {
  const stats = fs.lstatSync(path);
  if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
  const content = stats.isDirectory()
    ? fs.readdirSync(path).map((name) => [name, treeOf(fs, `${path}/${name}`, firstNames)])
    : (stats.isFile() ? fs.readFileSync : fs.readlinkSync)(path, 'latin1');
  return { ...plain(stats), sameAs: firstNames.get(stats.ino), content };
}

/** One implementation, with the descriptors that the sequence has opened in it. */
export class Side {
  fds = [];

  constructor(fs, base, form) {
    Object.assign(this, { fs, base, form });
  }

  async run([name, ...template]) {
    const rooms = [];
    const values = template.map((value) => this.#fill(value, rooms));
    try {
      // Node's own forms of these disagree on odd cases, and a volume follows the synchronous one.
      const isOdd = this.fs === hostFs && /^(mkdir|readdir|(read|write|append)File)$/.test(name);
      // After Node 20 the synchronous forms of these are written anew in C++, and odd cases abort the process.
      const isRewritten = IS_AFTER_20 && /^(cp|rm)$/.test(name);
      const form = isRewritten ? 'promise' : isOdd || (this.fs === hostFs && name === 'cp') ? 'synchronous' : this.form;
      let result = await FORMS[form](this.fs, name, values);
      if (name === 'open') result = this.fds.unshift(result);
      if (name === 'close') this.fds.splice(this.fds.indexOf(values[0]), 1);
      return { result: plain(result), rooms: rooms.map(plain) };
    } catch ({ code, errno, syscall, path, dest, message }) {
      if (code.startsWith('ERR_')) return { code };
      // Node looks at both paths at once, and reports whichever failure comes first.
      if (name === 'cp' && IS_AFTER_20 && /^E(NOENT|NOTDIR|LOOP|NAMETOOLONG)$/.test(code))
        return { code: 'a bad path' };
      // These two are built of other calls, and which of them fails first is Node's own affair.
      return name === 'rm' || name === 'cp' ? { code } : { code, errno, syscall, path, dest, message };
    }
  }

  #fill(value, rooms) {
    if (Array.isArray(value)) return value.map((item) => this.#fill(item, rooms));
    if (value?.fd !== undefined) return this.fds[value.fd % this.fds.length] ?? CLOSED_FD;
    if (value?.room) return rooms[rooms.push(Buffer.alloc(value.room, '-')) - 1];
    if (value?.path === undefined) return value;
    return value.as === 'buffer' ? Buffer.from(`${this.base}/${value.path}`) : `${this.base}/${value.path}`;
  }
}

export function attempt(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Keeps the host safe: no step of a path may lead out of the test's folder. */
function staysInside(base, relative) {
  let path = base;
  return relative.split('/').every((name) => {
    path += `/${name}`;
    const real = [hostFs.realpathSync.native, hostFs.realpathSync].map((resolve) =>
      hostFs.existsSync(path) ? attempt(() => resolve(path)) : undefined,
    );
    return real.every((found) => found === undefined || `${found}/`.startsWith(`${base}/`));
  });
}

export const isFolder = (path) => attempt(() => hostFs.statSync(path).isDirectory());
const isFileBelow = (path, folder) =>
  attempt(
    () =>
      !hostFs.lstatSync(path.replace(/\/+$/, '')).isDirectory() &&
      `${hostFs.realpathSync.native(dirname(path))}/`.startsWith(`${hostFs.realpathSync.native(folder)}/`),
  );
const holdsLinkToFolder = (path) =>
  hostFs.readdirSync(path, { withFileTypes: true }).some((entry) => {
    const child = `${path}/${entry.name}`;
    return entry.isDirectory() ? holdsLinkToFolder(child) : isFolder(child);
  });

/** Whether the host's answer to a call is safe to get, and one that docs/reference/filesystem.md does not list as a difference. */
export function isComparable(base, [name, ...values]) {
  const relatives = values.filter((value) => value?.path !== undefined).map((value) => value.path);
  if (!relatives.every((relative) => /[^/]/.test(relative) && staysInside(base, relative))) return false;
  const [first] = relatives.map((relative) => `${base}/${relative}`);
  // Node takes `..` as text in these, and would leave the folder, or it removes entries in no fixed order.
  if (/^(rm|cp|readdir|realpath)$/.test(name) && relatives.some((relative) => relative.includes('..'))) {
    return (
      name !== 'cp' && !values[1]?.recursive && !`${first}/`.includes('/../../') && !/^[./]*\.\./.test(relatives[0])
    );
  }
  // Moving a file onto a folder above it, with a slash at the end of either path, is wrong twice. Kernels differ in which
  // they report: ENOTDIR, as a volume does, or ENOTEMPTY.
  if (name === 'rename' && relatives.some((relative) => relative.endsWith('/'))) {
    return !isFileBelow(first, `${base}/${relatives[1]}`);
  }
  // Given a symlink to a folder with a slash at the end, the promise form reports success and removes nothing.
  if (name === 'rm' && IS_AFTER_20 && first.endsWith('/')) {
    return !attempt(() => hostFs.lstatSync(first.replace(/\/+$/, '')).isSymbolicLink());
  }
  // Node never gets out of a loop of links.
  if (name === 'readdir' && values[1].recursive) return !holdsLinkToFolder(base);
  // Node deletes the destination when the source turns out to be a folder.
  if (name === 'copyFile') return !isFolder(first);
  // Newer Nodes refuse to merge folders with `errorOnExist`.
  const merges = name === 'cp' && isFolder(first) && isFolder(`${base}/${relatives[1]}`);
  if (merges && IS_AFTER_20 && values[2].errorOnExist) return false;
  if (name === 'cp' && isFolder(first)) return !holdsLinkToFolder(base);
  return true;
}
