import { unlessDamaged } from '../../internal/damage.js';
import type { Core } from './core.js';
import { BLOCK_DEVICE, CHARACTER_DEVICE, FIFO, FOLDER, SOCKET, SYMLINK } from './inode.js';
import { Kind, parseKey } from './keys.js';

const TYPE_WORDS = new Map<number | undefined, string>([
  [FOLDER, 'folder'],
  [SYMLINK, 'symlink'],
  [FIFO, 'FIFO'],
  [SOCKET, 'socket'],
  [CHARACTER_DEVICE, 'device'],
  [BLOCK_DEVICE, 'device'],
]);

/** A path as one line of text, with control characters escaped. */
export function printablePath(path: Buffer): string {
  return path.toString().replace(/\p{Cc}/gu, (control: string): string => {
    return `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

/** The word for a type of inode. */
export function typeWord(type: number | undefined): string {
  return TYPE_WORDS.get(type) ?? 'file';
}

/** Names an inode by its paths, such as "file /a/b", or by its number if damage hides them. */
export function describeInode({ inodes, folders }: Core, ino: number): string {
  const paths = unlessDamaged((): Buffer[] => folders.paths(ino));
  if (!paths?.length) return `inode ${ino}`;
  const type = unlessDamaged((): number | undefined => inodes.find(ino)?.type);
  return `${typeWord(type)} ${paths.map(printablePath).join(' = ')}`;
}

/** Names what a key of the volume's table belongs to. */
export function describeKey(core: Core, key: Buffer): string {
  const parsed = unlessDamaged(() => parseKey(key));
  if (!parsed?.ino) return "the volume's own records";
  const owner = describeInode(core, parsed.ino);
  return parsed.kind === Kind.xattr ? `the attribute ${printablePath(parsed.name)} of ${owner}` : owner;
}
