import { WhioError } from '../../errors.js';
import { type Attributes, FILE, type Inode, MAX_PATH_BYTES, modeWithoutSetId } from '../core/index.js';
import type { Context, Operations } from './operation.js';
import { Opcode, type Request, refusal, roundUp } from './protocol.js';

/** The bits that say which fields of `fuse_setattr_in` count. */
const Field = {
  mode: 1,
  uid: 2,
  gid: 4,
  size: 8,
  atime: 16,
  mtime: 32,
  atimeNow: 128,
  mtimeNow: 256,
  killSetId: 2048,
} as const;
/** The modes of fallocate(2). */
const Allocate = { keepSize: 1, punchHole: 2, zeroRange: 16 } as const;
const WRITABLE_BY_OTHERS = 0o022;
const SEEK_DATA = 3;
const O_APPEND = 0o2000;
/** Marks the write of a page that was changed through `mmap`. */
const WRITE_CACHE = 1;
/** Marks a write by someone who may not keep set-id bits. */
const WRITE_KILL_SET_ID = 4;

/** The requests about the attributes and contents of one inode. */
export const fileOperations: Operations = {
  [Opcode.getattr]: { run: ({ nodes }, { ino }, reply) => nodes.describe(ino, reply) },
  [Opcode.setattr]: {
    changes: true,
    frees: (request) => (request.uint32(0) & Field.size) !== 0,
    run(context, request, reply): void {
      setAttributes(context, request);
      context.nodes.describe(request.ino, reply);
    },
  },
  [Opcode.readlink]: {
    run({ core, nodes }, { ino }, reply): void {
      if (nodes.get(ino).size > MAX_PATH_BYTES) throw refusal('ENAMETOOLONG');
      reply.bytes(MAX_PATH_BYTES, (target) => core.contents.read(ino, target, 0));
    },
  },
  [Opcode.read]: {
    run(context, request, reply): void {
      const { ino, size } = fileOf(context, request);
      const position = request.uint64(8);
      if (position < size)
        reply.bytes(request.uint32(16), (target) => context.core.contents.read(ino, target, position));
    },
  },
  [Opcode.write]: {
    changes: true,
    run(context, request, reply): void {
      const inode = fileOf(context, request);
      const position = positionOfWrite(context, request, inode);
      if (request.uint32(20) & WRITE_KILL_SET_ID && modeWithoutSetId(inode) !== inode.mode) {
        context.core.inodes.setAttributes(inode.ino, { mode: modeWithoutSetId(inode) });
        context.invalidator.outdate(inode.ino);
      }
      const source = request.bytes(40, request.uint32(16));
      context.nodes.writing(inode, position, position + source.length, () =>
        context.core.contents.write(inode.ino, source, position),
      );
      reply.uint32(source.length).uint32(0);
    },
  },
  [Opcode.fallocate]: {
    changes: true,
    frees: (request) => (request.uint32(24) & Allocate.punchHole) !== 0,
    run: allocate,
  },
  [Opcode.lseek]: { run: (context, request, reply) => void reply.uint64(seek(context, request)) },
  [Opcode.release]: { run(): void {} },
};

/** Whether the kernel is saving a page that was changed through `mmap`. */
export function isWriteBack(request: Request): boolean {
  return request.opcode === Opcode.write && (request.uint32(20) & WRITE_CACHE) !== 0;
}

/** After another process has restored or mirrored the volume, the number may be that of something else. */
function fileOf({ nodes }: Context, request: Request): Inode {
  const inode = nodes.get(request.ino);
  if (inode.type !== FILE) throw refusal('ESTALE');
  return inode;
}

/** The kernel appends at the size that it last heard of, which would overwrite what another process has added since. */
function positionOfWrite({ nodes, invalidator }: Context, request: Request, inode: Inode): number {
  const position = request.uint64(8);
  const appends = (request.uint32(32) & O_APPEND) !== 0 && !isWriteBack(request);
  if (!appends || position === inode.size || !nodes.wasResizedElsewhere(inode)) return position;
  // It has put the bytes into its own pages at the wrong place.
  invalidator.outdate(inode.ino);
  return inode.size;
}

/**
 * Before a write to a set-id file, the kernel sends a request that sets nothing, as it does for `chown(-1, -1)`. Both
 * drop the bits, but the second comes from anybody, so the sender must be someone who could own or write the file.
 */
function dropsSetId(request: Request, { uid, mode }: Inode): boolean {
  const fields = request.uint32(0);
  if (fields !== 0) return (fields & Field.killSetId) !== 0;
  return request.uid === 0 || request.uid === uid || (mode & WRITABLE_BY_OTHERS) !== 0;
}

function setAttributes(context: Context, request: Request): void {
  const { core, nodes } = context;
  const fields = request.uint32(0);
  const inode = fields & Field.size ? fileOf(context, request) : nodes.get(request.ino);
  const { ino } = inode;
  const nowNs = BigInt(Math.floor(core.inodes.clock.now())) * 1_000_000n;
  const attributes: Attributes = { ctimeNs: nowNs };
  if (dropsSetId(request, inode) && modeWithoutSetId(inode) !== inode.mode) attributes.mode = modeWithoutSetId(inode);
  if (fields & Field.mode) attributes.mode = request.uint32(68);
  if (fields & Field.uid) attributes.uid = request.uint32(76);
  if (fields & Field.gid) attributes.gid = request.uint32(80);
  if (fields & Field.atime) attributes.atimeNs = fields & Field.atimeNow ? nowNs : request.timeNs(32, 56);
  if (fields & Field.mtime) attributes.mtimeNs = fields & Field.mtimeNow ? nowNs : request.timeNs(40, 60);
  if (!(fields & Field.size)) {
    core.inodes.setAttributes(ino, attributes);
    return;
  }
  const size = request.uint64(16);
  const truncate = (): void => {
    core.contents.truncate(ino, size);
    core.inodes.setAttributes(ino, { mtimeNs: nowNs, ...attributes });
  };
  nodes.reshaping(inode, () => core.inodes.change(truncate, size < inode.size));
}

/** A volume never writes in place, so it cannot set room aside. It can only say whether there is enough now. */
function allocate(context: Context, request: Request): void {
  const { contents, inodes } = context.core;
  const inode = fileOf(context, request);
  const { ino, size } = inode;
  const [start, length, mode] = [request.uint64(8), request.uint64(16), request.uint32(24)];
  if (mode & ~(Allocate.keepSize | Allocate.punchHole | Allocate.zeroRange)) throw refusal('EOPNOTSUPP');
  const end = start + length;
  if (!(mode & Allocate.punchHole)) {
    if (end > Number.MAX_SAFE_INTEGER) throw refusal('EFBIG');
    if (end - Math.max(start, size) > context.room.measure().free)
      throw new WhioError('ENOSPC', 'the volume lacks the room');
  }
  const grows = end > size && !(mode & Allocate.keepSize);
  const change = (): void => {
    if (mode & (Allocate.punchHole | Allocate.zeroRange)) contents.punch(ino, start, end);
    if (grows) contents.truncate(ino, end);
    else inodes.setAttributes(ino, {});
  };
  context.nodes.reshaping(inode, () => inodes.change(change, !grows));
}

/** Where the next data or the next hole starts. The end of a file counts as a hole. */
function seek(context: Context, request: Request): number {
  const { ino, size } = fileOf(context, request);
  const wantsData = request.uint32(16) === SEEK_DATA;
  let offset = request.uint64(8);
  if (offset >= size) throw refusal('ENXIO');
  for (const { position, length } of context.core.contents.spans(ino, offset)) {
    if (wantsData) return position;
    if (position > offset) break;
    offset = Math.min(size, roundUp(position + length));
  }
  if (wantsData) throw refusal('ENXIO');
  return offset;
}
