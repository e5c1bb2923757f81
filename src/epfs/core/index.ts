export { ACCESS_ACL, type AclEntry, AclTag, DEFAULT_ACL, decodeAcl, encodeAcl, isAclName } from './acl.js';
export { checkTree, findUnreadable } from './check.js';
export { Contents } from './contents.js';
export { type Core, coreOn } from './core.js';
export { describeKey, typeWord } from './describe.js';
export { differences } from './differences.js';
export { decodeEntry, type Entry, Folders, type Link } from './folders.js';
export { createTable, featuresOf, pairTables, partAt, type TablePair } from './holdings.js';
export { type Attempt, Identity } from './identity.js';
export {
  type Attributes,
  BLOCK_DEVICE,
  CHARACTER_DEVICE,
  FIFO,
  FILE,
  FOLDER,
  Inode,
  isDevice,
  isSpecial,
  modeWithoutSetId,
  PERMISSIONS,
  SET_GROUP_ID,
  SOCKET,
  SYMLINK,
  type XattrMap,
} from './inode.js';
export { Inodes } from './inodes.js';
export { Keys, Kind, type ParsedKey, parseKey, ROOT, VolumeKind } from './keys.js';
export {
  type ByteString,
  decodeLosslessly,
  encodeLosslessly,
  MAX_NAME_BYTES,
  MAX_PATH_BYTES,
  type Name,
  toBuffer,
  toByteString,
  toText,
} from './names.js';
export type { Observer } from './observer.js';
export type { OpenFile } from './open-files.js';
export { namesEntry, type PathEnd, Paths } from './paths.js';
export { joinDeviceNumber, splitDeviceNumber } from './special-files.js';
export { keepVersion, type Version } from './version.js';
export { faultOfXattr, hasNamespace, MAX_XATTR_BYTES } from './xattr-rules.js';
