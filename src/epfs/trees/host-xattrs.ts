// Reading and writing all the extended attributes of one file on the host. The names on macOS have no namespace, and
// stand for those that start with `user.`.
import {
  ACCESS_ACL,
  DEFAULT_ACL,
  faultOfXattr,
  isAclName,
  type ByteString as Name,
  type XattrMap,
} from '../core/index.js';
import { getXattr, listXattrs, removeXattr, setXattr } from './host-calls.js';
import { type ByteString, quote } from './names.js';
import { type Entry, TYPE_BITS } from './tree.js';
import { explain } from './volume-tree.js';

const IMPLIED = process.platform === 'darwin' ? 'user.' : '';

/** Those of the file at `path` that a volume can hold, in bytewise order. `warn` hears of each of the others. */
export function readXattrs(path: ByteString, { type }: Entry, warn?: (message: string) => void): XattrMap {
  const xattrs = new Map<Name, Buffer>();
  try {
    for (const hostName of listXattrs(path).sort()) {
      const [name, value] = [(IMPLIED + hostName) as Name, getXattr(path, hostName)];
      const fault = value && faultOfXattr(TYPE_BITS[type], name, value);
      if (fault) warn?.(`skipped the attribute ${quote(hostName)} of ${quote(path)}: ${fault.detail}`);
      else if (value) xattrs.set(name, value);
    }
  } catch (error) {
    throw explain(error, `cannot read the attributes of ${quote(path)}`);
  }
  return xattrs;
}

/**
 * Gives the file at `at` the attributes of `entry`, and no ACL that it has inherited. Call it after `chown`, which drops
 * capabilities, and before `chmod`. `fail` hears of each that cannot be set, as an attribute of `path`.
 */
export function writeXattrs(at: ByteString, path: ByteString, entry: Entry, fail: (error: Error) => void): void {
  const { xattrs, type } = entry;
  if (!xattrs) return;
  // An ACL may take away the right to set the others, so it comes last.
  const acls = type === 'directory' ? [DEFAULT_ACL, ACCESS_ACL] : type === 'symlink' ? [] : [ACCESS_ACL];
  for (const name of [...[...xattrs.keys()].filter((each) => !isAclName(each)), ...acls]) {
    const value = xattrs.get(name);
    try {
      if (value) setXattr(at, name.startsWith(IMPLIED) ? name.slice(IMPLIED.length) : name, value);
      else removeXattr(at, name);
    } catch (error) {
      fail(explain(error, `cannot set the attribute ${quote(name)} of ${quote(path)}`) as Error);
    }
  }
}
