import { ACCESS_ACL, isAclName, PERMISSIONS, SET_GROUP_ID, toBuffer } from '../core/index.js';
import type { Context, Operations } from './operation.js';
import { Capability, Opcode, type Reply, type Request, refusal } from './protocol.js';

/** The flags of setxattr(2). */
const [XATTR_CREATE, XATTR_REPLACE] = [1, 2];
/** Marks the setting of an ACL by someone who is not in the file's group. */
const KILL_SET_GROUP_ID = 1;

/** The requests about extended attributes. The kernel reads ACLs by them, and enforces those itself. */
export const xattrOperations: Operations = {
  [Opcode.getxattr]: {
    run({ core, nodes }, request, reply): void {
      const value = core.inodes.xattrs.get(nodes.get(request.ino).ino, request.name(8));
      if (!value) throw refusal('ENODATA');
      answer(request, reply, value);
    },
  },
  [Opcode.listxattr]: {
    run({ core, nodes }, request, reply): void {
      const names = core.inodes.xattrs.list(nodes.get(request.ino).ino);
      const visible = names.filter((name) => request.uid === 0 || !name.startsWith('trusted.'));
      answer(request, reply, Buffer.concat(visible.flatMap((name) => [toBuffer(name), Buffer.of(0)])));
    },
  },
  [Opcode.setxattr]: { changes: true, run: set },
  [Opcode.removexattr]: {
    changes: true,
    frees: () => true,
    run({ core, nodes }, request): void {
      const name = request.name(0);
      const wasThere = core.inodes.xattrs.remove(nodes.get(request.ino).ino, name);
      if (!wasThere && !isAclName(name)) throw refusal('ENODATA');
    },
  },
};

/** A caller that has no room asks for the length. */
function answer(request: Request, reply: Reply, bytes: Buffer): void {
  const room = request.uint32(0);
  if (room === 0) reply.uint32(bytes.length).uint32(0);
  else if (bytes.length > room) throw refusal('ERANGE');
  else reply.bytes(bytes.length, (target) => bytes.copy(target));
}

function set({ core: { inodes }, nodes, capabilities }: Context, request: Request): void {
  const { ino } = nodes.get(request.ino);
  const isLong = (capabilities & Capability.longSetxattr) !== 0;
  const nameAt = isLong ? 16 : 8;
  const name = request.name(nameAt);
  const flags = request.uint32(4);
  if (flags & (inodes.xattrs.get(ino, name) ? XATTR_CREATE : XATTR_REPLACE)) {
    throw refusal(inodes.xattrs.get(ino, name) ? 'EEXIST' : 'ENODATA');
  }
  inodes.change((): void => {
    inodes.xattrs.set(ino, name, request.bytes(nameAt + name.length + 1, request.uint32(0)));
    if (isLong && request.uint32(8) & KILL_SET_GROUP_ID && name === ACCESS_ACL) {
      inodes.setAttributes(ino, { mode: inodes.get(ino).mode & PERMISSIONS & ~SET_GROUP_ID });
    }
  });
}
