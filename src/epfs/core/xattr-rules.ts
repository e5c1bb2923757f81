// Which extended attributes an inode can have. These are Linux's rules, so that a mount can show them all.
import { WhioError } from '../../errors.js';
import { DEFAULT_ACL, decodeAcl, isAclName } from './acl.js';
import { FILE, FOLDER, SYMLINK } from './inode.js';
import { type ByteString, MAX_NAME_BYTES } from './names.js';

/** The most bytes in a value, and in the names of one inode with a NUL after each. */
export const MAX_XATTR_BYTES = 65536;

const NAMESPACE = /^(user|trusted|security)\./;

/** Whether Linux knows what kind of attribute has such a name. */
export function hasNamespace(name: ByteString): boolean {
  return NAMESPACE.test(name) || isAclName(name);
}

/** Why no attribute can have this name, if none can. */
export function faultOfName(name: ByteString): WhioError | undefined {
  if (name === '' || name.length > MAX_NAME_BYTES) {
    return new WhioError('ERANGE', `the name of an attribute must have 1 to ${MAX_NAME_BYTES} bytes`);
  }
  if (!hasNamespace(name)) {
    return new WhioError('ENOTSUP', "the name of an attribute must start with 'user.', 'trusted.' or 'security.'");
  }
  if (name.indexOf('.') < name.length - 1 && !name.includes('\0')) return undefined;
  return new WhioError('EINVAL', 'the name of an attribute must go on after its prefix, and cannot hold NUL');
}

/** Why an inode with these type bits cannot have this attribute, if it cannot. */
export function faultOfXattr(type: number, name: ByteString, value: Buffer): WhioError | undefined {
  const fault = faultOfName(name);
  if (fault) return fault;
  if (value.length > MAX_XATTR_BYTES) {
    return new WhioError('E2BIG', `an attribute can hold at most ${MAX_XATTR_BYTES} bytes, not ${value.length}`);
  }
  if (name.startsWith('user.') && type !== FILE && type !== FOLDER) {
    return new WhioError('EPERM', "only files and folders can have attributes that start with 'user.'");
  }
  if (!isAclName(name)) return undefined;
  const acl = decodeAcl(value);
  if (!acl) return new WhioError('EINVAL', 'the value is no ACL in the form that Linux uses');
  if (type === SYMLINK) return new WhioError('ENOTSUP', 'a symlink cannot have an ACL');
  if (name !== DEFAULT_ACL || type === FOLDER || acl.length === 0) return undefined;
  return new WhioError('EACCES', 'only a folder can have a default ACL');
}
