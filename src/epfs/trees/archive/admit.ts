import { faultOfXattr, MAX_NAME_BYTES, MAX_PATH_BYTES, PERMISSIONS, type XattrMap } from '../../core/index.js';
import type { Filter, Matcher } from '../filter.js';
import { withoutHoles } from '../holes.js';
import { type ByteString, quote, toBytes } from '../names.js';
import { type Entry, type Item, isSpecialType, TYPE_BITS } from '../tree.js';
import type { Member, Reading } from './member.js';

/** Runs of zeros of this size become holes, as zip and most tars record none. */
const HOLE_SIZE = 65536;
const MAX_ID = 2 ** 32 - 1;
const NOBODY = 65534;
/** Far more than any host takes. Filtering costs the square of a path's depth. */
const MAX_MEMBER_PATH_BYTES = 65536;
const NEEDS_TIDYING = /(^|\/)\.{0,2}(\/|$)/;

/**
 * The members that a volume can hold and that the filter takes, as items for a `MemberPlacer`. They are those of `walk`,
 * but in the archive's order: `enter` only describes a folder, as does `idle` for one that is needed only if something
 * in it is, and the `id` of a `link` is the path of its first name. A hard link that brings data is a file with such an `id`.
 */
export async function* itemsOf(members: AsyncIterable<Member>, filter: Filter, reading: Reading): AsyncGenerator<Item> {
  const { include, exclude } = filter;
  for await (const member of members) {
    if (reading.task.isDue) await reading.task.pause();
    const entry = toEntry(member, reading);
    const isRoot = entry.path === '';
    if (exclude && matchesOnTheWay(exclude, entry)) continue;
    if (member.xattrs) entry.xattrs = fitting(member.xattrs, entry, reading);
    if (include && !isRoot && !matchesOnTheWay(include, entry)) {
      if (member.type === 'directory') yield { kind: 'idle', entry };
      continue;
    }
    const obstacle = obstacleOf(member, entry, reading);
    if (obstacle) reading.task.warn(`skipped ${quote(shortened(member.name))}: ${obstacle}`);
    else if (member.type === 'directory') yield { kind: 'enter', entry };
    else if (member.type === 'symlink') yield { kind: 'symlink', entry, target: toBytes(member.target) };
    else if (isSpecialType(entry.type)) yield { kind: 'special', entry };
    else if (member.type === 'link' && member.size === 0) yield { kind: 'link', entry };
    else {
      yield { kind: 'open', entry };
      for await (const piece of member.pieces()) {
        const parts = member.size > HOLE_SIZE ? withoutHoles(piece.bytes, piece.position, HOLE_SIZE) : [piece];
        for (const { position, bytes } of parts) yield { kind: 'data', entry, position, bytes };
      }
      entry.size = member.size;
      yield { kind: 'close', entry };
    }
  }
}

function toEntry(
  { name, type, mode, uid, gid, size, atimeNs, mtimeNs, target, rdev }: Member,
  reading: Reading,
): Entry {
  const path = insidePath(name, reading);
  const toId = (id: number): number => {
    if (id >= 0 && id <= MAX_ID) return id;
    reading.warnOnce(`owners and groups that do not fit in 32 bits become ${NOBODY}`);
    return NOBODY;
  };
  return {
    path,
    name: path.slice(path.lastIndexOf('/') + 1),
    type: type === 'link' ? 'file' : type,
    id: type === 'link' ? insidePath(target, reading) : 0,
    mode: mode & PERMISSIONS,
    nlink: 1,
    uid: toId(uid),
    gid: toId(gid),
    size,
    atimeNs,
    mtimeNs,
    rdev,
  };
}

/** Those extended attributes that a volume can give the entry. */
function fitting(xattrs: XattrMap, { type, path }: Entry, reading: Reading): XattrMap {
  const kept = [...xattrs].filter(([name, value]) => {
    const fault = faultOfXattr(TYPE_BITS[type], name, value);
    const what = `the attribute ${quote(shortened(name))} of ${quote(shortened(path.slice(1)))}`;
    if (fault) reading.task.warn(`skipped ${what}: ${fault.detail}`);
    return !fault;
  });
  return new Map(kept);
}

/** The path from the root, which `..` cannot leave. */
function insidePath(name: ByteString, reading: Reading): ByteString {
  if (!NEEDS_TIDYING.test(name)) return `/${name}`;
  const parts: ByteString[] = [];
  for (const part of name.split('/')) {
    if (part === '..' && parts.pop() === undefined)
      reading.warnOnce("names that lead out by '..' are kept inside the container");
    if (part !== '..' && part !== '.' && part !== '') parts.push(`/${part}`);
  }
  return parts.join('');
}

/** Why a volume cannot hold the member, if it cannot. */
function obstacleOf({ target }: Member, { type, path, rdev }: Entry, reading: Reading): string | undefined {
  if (isSpecialType(type) && !reading.keeps.specials) return 'it is a device, a FIFO or a socket';
  if (type.endsWith('-device') && rdev === undefined) return 'Linux has no such device number';
  if (path === '' && type !== 'directory') return 'it has no name';
  if (path.includes('\0')) return 'its name holds a NUL';
  if (path.length > MAX_MEMBER_PATH_BYTES) return `its path has over ${MAX_MEMBER_PATH_BYTES} bytes`;
  if (path.length > MAX_NAME_BYTES && path.split('/').some((name) => name.length > MAX_NAME_BYTES)) {
    return `a name in its path has over ${MAX_NAME_BYTES} bytes`;
  }
  const isBadTarget = target === '' || target.length > MAX_PATH_BYTES || target.includes('\0');
  return type === 'symlink' && isBadTarget ? `a symlink must hold 1 to ${MAX_PATH_BYTES} bytes, and no NUL` : undefined;
}

/** Whether the entry, or a folder that leads to it, matches. */
function matchesOnTheWay(matches: Matcher, entry: Entry): boolean {
  const { path } = entry;
  for (
    let start = 0, end = path.indexOf('/', 1);
    end !== -1 && end < MAX_MEMBER_PATH_BYTES;
    start = end, end = path.indexOf('/', end + 1)
  ) {
    if (matches({ type: 'directory', path: path.slice(0, end), name: path.slice(start + 1, end) })) return true;
  }
  return path !== '' && matches(entry);
}

function shortened(name: ByteString): ByteString {
  return name.length > MAX_PATH_BYTES ? `${name.slice(0, 200)}...` : name;
}
