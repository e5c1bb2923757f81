// POSIX access control lists, in the form in which Linux gives them as extended attributes.
import { WhioError } from '../../errors.js';
import type { ByteString } from './names.js';

/** The attribute that says who may use a file. */
export const ACCESS_ACL = 'system.posix_acl_access' as ByteString;
/** The attribute of a folder from which what is made in it gets its ACL. */
export const DEFAULT_ACL = 'system.posix_acl_default' as ByteString;

/** Whom an entry is about. A list has its entries in this order. */
export const AclTag = { owner: 1, user: 2, owningGroup: 4, group: 8, mask: 16, other: 32 } as const;

/** One entry of a list. */
export interface AclEntry {
  tag: number;
  /** Read 4, write 2, execute 1. */
  permissions: number;
  /** Counts only for `user` and `group`. */
  id: number;
}

const VERSION = 2;
const [HEAD_BYTES, ENTRY_BYTES] = [4, 8];
const NO_ID = 2 ** 32 - 1;
const NAMED = AclTag.user | AclTag.group;
const REQUIRED = AclTag.owner | AclTag.owningGroup | AclTag.other;
const TAGS: readonly number[] = Object.values(AclTag);

/** Whether an attribute of this name holds an ACL. */
export function isAclName(name: string): boolean {
  return name === ACCESS_ACL || name === DEFAULT_ACL;
}

/** The entries of an ACL, or undefined if Linux would refuse it. */
export function decodeAcl(bytes: Buffer): AclEntry[] | undefined {
  if (bytes.length === 0) return [];
  if (bytes.length % ENTRY_BYTES !== HEAD_BYTES || bytes.readUInt32LE(0) !== VERSION) return undefined;
  const entries: AclEntry[] = [];
  let seen = 0;
  for (let at = HEAD_BYTES; at < bytes.length; at += ENTRY_BYTES) {
    const [tag, permissions, id] = [bytes.readUInt16LE(at), bytes.readUInt16LE(at + 2), bytes.readUInt32LE(at + 4)];
    const isInOrder = tag & NAMED ? seen < 2 * tag && id !== NO_ID : seen < tag;
    if (!TAGS.includes(tag) || !isInOrder || permissions > 7) return undefined;
    seen |= tag;
    entries.push({ tag, permissions, id });
  }
  const needed = REQUIRED | (seen & NAMED ? AclTag.mask : 0);
  return seen === 0 || (seen & needed) === needed ? entries : undefined;
}

/** `decodeAcl` for what a volume has stored. */
export function storedAcl(bytes: Buffer): AclEntry[] {
  const entries = decodeAcl(bytes);
  if (!entries?.length) throw new WhioError('ECORRUPT', 'an ACL is malformed');
  return entries;
}

/** The value of the attribute that holds these entries. */
export function encodeAcl(entries: readonly AclEntry[]): Buffer {
  const bytes = Buffer.alloc(HEAD_BYTES + entries.length * ENTRY_BYTES);
  let at = bytes.writeUInt32LE(VERSION);
  for (const { tag, permissions, id } of entries) {
    at = bytes.writeUInt32LE(tag & NAMED ? id : NO_ID, bytes.writeUInt16LE(permissions, bytes.writeUInt16LE(tag, at)));
  }
  return bytes;
}

/** Whether a list says more than the permission bits of a mode can. */
export function isExtended(entries: readonly AclEntry[]): boolean {
  return entries.some(({ tag }) => tag === AclTag.mask);
}

/** The nine permission bits that a list stands for. */
export function permissionsOfAcl(entries: readonly AclEntry[]): number {
  return classesOf(entries).reduce((bits, { permissions }) => (bits << 3) | permissions, 0);
}

/** Makes a list stand for the permission bits of `mode`, as `chmod` does. */
export function setAclPermissions(entries: AclEntry[], mode: number): AclEntry[] {
  for (const [index, entry] of classesOf(entries).entries()) entry.permissions = (mode >> (6 - 3 * index)) & 7;
  return entries;
}

/** The entries that a mode shows as its owner, group and others. The mask stands for the group, if there is one. */
function classesOf(entries: readonly AclEntry[]): AclEntry[] {
  const shown = AclTag.owner | (isExtended(entries) ? AclTag.mask : AclTag.owningGroup) | AclTag.other;
  return entries.filter(({ tag }) => tag & shown);
}
