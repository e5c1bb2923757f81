import type { Volume } from '../epfs/index.js';
import { builtin } from '../internal/runtime.js';

const SLASH = Buffer.from('/');
const PIECE_SIZE = 64 * 1024;

/**
 * A hash of a volume's names, contents, hard links, modes, owners and modification times. It reads through `fs` alone,
 * so it shares no code with the mirror that it judges.
 */
export function digestTree({ fs }: Volume): string {
  const hash = builtin('node:crypto').createHash('sha256');
  const piece = Buffer.allocUnsafe(PIECE_SIZE);
  const ordinals = new Map<bigint, number>();
  const paths: Buffer[] = [SLASH];
  for (const path of paths) {
    const stats = fs.lstatSync(path, { bigint: true });
    if (!ordinals.has(stats.ino)) ordinals.set(stats.ino, ordinals.size);
    const { mode, uid, gid, size, nlink, mtimeNs } = stats;
    hash.update(path).update(`\0${[ordinals.get(stats.ino), mode, uid, gid, size, nlink, mtimeNs]}\0`);
    if (stats.isSymbolicLink()) {
      hash.update(fs.readlinkSync(path, 'buffer'));
    } else if (stats.isDirectory()) {
      for (const name of fs.readdirSync(path, 'buffer')) {
        paths.push(Buffer.concat(path === SLASH ? [path, name] : [path, SLASH, name]));
      }
    } else {
      const fd = fs.openSync(path, 'r');
      for (let count = PIECE_SIZE; count === PIECE_SIZE; ) {
        count = fs.readSync(fd, piece);
        hash.update(piece.subarray(0, count));
      }
      fs.closeSync(fd);
    }
  }
  return hash.digest('hex').slice(0, 16);
}
