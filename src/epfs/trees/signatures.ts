import { hostFs } from '../../internal/runtime.js';

/** How the files start that hold a tree and are no container. A tar has its mark after the first name. */
const SIGNATURES = {
  tar: [257, 'ustar'],
  gzip: [0, '\x1f\x8b'],
  zip: [0, 'PK\x03\x04'],
  xz: [0, '\xfd7zXZ\0'],
  zstd: [0, '\x28\xb5\x2f\xfd'],
  bzip2: [0, 'BZh'],
  lz4: [0, '\x04\x22\x4d\x18'],
  lzop: [0, '\x89LZO\0'],
  lzip: [0, 'LZIP'],
  lzma: [0, '\x5d\0\0'],
  compress: [0, '\x1f\x9d'],
  '7z': [0, "7z\xbc\xaf'\x1c"],
  rar: [0, 'Rar!\x1a\x07'],
} as const;

/** How many bytes {@link archiveKind} needs. */
export const HEAD_BYTES = 512;

/** The kind of archive or compression that starts with `head`, if it is a known one. */
export function archiveKind(head: Buffer): keyof typeof SIGNATURES | undefined {
  const text = head.toString('latin1', 0, HEAD_BYTES);
  // Parallel zstd starts with a frame that is to be skipped, and the old lz4 with a mark of its own.
  if (/^[P-_]\*M/.test(text) && head[3] === 0x18) return 'zstd';
  if (text.startsWith('\x02\x21\x4c\x18')) return 'lz4';
  const kinds = Object.keys(SIGNATURES) as (keyof typeof SIGNATURES)[];
  return kinds.find((kind) => text.startsWith(SIGNATURES[kind][1], SIGNATURES[kind][0]));
}

/** Whether `path` is a regular file that can be read and starts as an archive does. */
export function isArchive(path: string | Buffer): boolean {
  let fd: number | undefined;
  try {
    if (!hostFs.statSync(path).isFile()) return false;
    fd = hostFs.openSync(path, 'r');
    const head = Buffer.alloc(HEAD_BYTES);
    hostFs.readSync(fd, head);
    return archiveKind(head) !== undefined;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) hostFs.closeSync(fd);
  }
}
