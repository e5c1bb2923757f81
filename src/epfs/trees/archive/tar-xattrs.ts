// Extended attributes and ACLs as pax records, in the forms of GNU tar and of libarchive.
import {
  ACCESS_ACL,
  DEFAULT_ACL,
  hasNamespace,
  isAclName,
  type ByteString as Name,
  type XattrMap,
} from '../../core/index.js';
import type { ByteString } from '../names.js';
import { aclFromText, aclToText } from './acl-text.js';
import { encodeRecord } from './tar-header.js';

/** Matches the keys of all such records. */
export const XATTR_KEY = /^(SCHILY|LIBARCHIVE)\.(xattr|acl)\.|^RHT\.security\./;

const [PLAIN, ENCODED, SELINUX] = ['SCHILY.xattr.', 'LIBARCHIVE.xattr.', 'RHT.'];
const ACL_KEYS = new Map([
  ['SCHILY.acl.access', ACCESS_ACL],
  ['SCHILY.acl.default', DEFAULT_ACL],
]);

/** The attributes in a member's records. `warn` gets the rest of a sentence about the member. */
export function xattrsIn(records: ReadonlyMap<string, ByteString>, warn: (problem: string) => void): XattrMap {
  const xattrs = new Map<Name, Buffer>();
  // Names from macOS have no namespace.
  const add = (name: string, value: Buffer): unknown =>
    xattrs.set((hasNamespace(name as Name) || name.startsWith('system.') ? name : `user.${name}`) as Name, value);
  // libarchive writes each twice, and escapes more of a name than GNU tar does.
  const escapes = [...records.keys()].some((key) => key.startsWith(ENCODED)) ? /%([\da-f]{2})/gi : /%(25|3D)/g;
  const nameIn = (key: string, prefix: string): string =>
    key.slice(prefix.length).replace(escapes, (_, digits) => String.fromCharCode(Number.parseInt(digits, 16)));
  for (const [key, value] of records) {
    if (key.startsWith(PLAIN)) add(nameIn(key, PLAIN), Buffer.from(value, 'latin1'));
    else if (key.startsWith(ENCODED)) add(nameIn(key, ENCODED), Buffer.from(value, 'base64'));
    else if (key.startsWith(SELINUX)) add(nameIn(key, SELINUX), Buffer.from(value, 'latin1'));
  }
  for (const [key, text] of records) {
    const name = ACL_KEYS.get(key);
    if (!key.startsWith('SCHILY.acl.') || text === '' || (name && xattrs.has(name))) continue;
    const acl = name ? aclFromText(text) : 'it is no POSIX ACL';
    if (name && typeof acl !== 'string') xattrs.set(name, acl);
    else warn(`has an ACL that is left out, as ${acl}`);
  }
  return xattrs;
}

/** The records for these attributes. An ACL comes twice: `tar --xattrs` reads one form, and `--acls` and bsdtar the other. */
export function encodeXattrs(xattrs: XattrMap): ByteString {
  let records = '';
  for (const [name, value] of xattrs) {
    records += encodeRecord(PLAIN + name.replaceAll('%', '%25').replaceAll('=', '%3D'), value.toString('latin1'));
    if (isAclName(name)) records += encodeRecord(`SCHILY.acl.${name.split('_').at(-1)}`, aclToText(value));
  }
  return records;
}
