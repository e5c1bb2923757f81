import { type Attributes, type ByteString, FILE, FOLDER, PERMISSIONS, SYMLINK, toBuffer } from '../core/index.js';
import type { Context, Operation, Operations } from './operation.js';
import { Opcode, type Reply, type Request, refusal } from './protocol.js';

const O_EXCL = 0o200;
const RENAME_NOREPLACE = 1;
const RENAME_EXCHANGE = 2;
const FOPEN_KEEP_CACHE = 2;

/** The requests that look up, make, move and remove entries. */
export const nameOperations: Operations = {
  [Opcode.lookup]: {
    nameAt: 0,
    run({ core, nodes }, request, reply): void {
      const ino = core.folders.lookup(request.ino, request.name(0));
      if (ino === 0) reply.noEntry();
      else nodes.introduce(ino, reply);
    },
  },
  [Opcode.forget]: { silent: true, run: ({ nodes }, request) => nodes.forget(request.ino, request.uint64(0)) },
  [Opcode.batchForget]: {
    silent: true,
    run(context, request): void {
      for (let index = 0; index < request.uint32(0); index++) {
        context.nodes.forget(request.uint64(8 + index * 16), request.uint64(16 + index * 16));
      }
    },
  },
  [Opcode.create]: changing(16, (context, request, reply, name) => {
    // Another process made it since the kernel looked. `ESTALE` has the kernel look again, and open what it finds.
    const mayExist = !(request.uint32(0) & O_EXCL);
    if (mayExist && context.core.folders.lookup(request.ino, name) !== 0) throw refusal('ESTALE');
    create(context, request, reply, name, FILE | permissionsIn(context, request, 4, 8));
    addOpened(reply);
  }),
  [Opcode.tmpfile]: {
    changes: true,
    run(context, request, reply): void {
      const mode = FILE | permissionsIn(context, request, 4, 8);
      const ino = context.core.folders.createUnnamed(enter(context, request), mode);
      context.nodes.introduce(ino, reply);
      context.core.inodes.protect(ino);
      addOpened(reply);
    },
  },
  [Opcode.mknod]: changing(16, (context, request, reply, name) => {
    const mode = (request.uint32(0) & ~PERMISSIONS) | permissionsIn(context, request, 0, 8);
    create(context, request, reply, name, mode, undefined, { rdev: request.uint32(4) });
  }),
  [Opcode.mkdir]: changing(8, (context, request, reply, name) =>
    create(context, request, reply, name, FOLDER | permissionsIn(context, request, 0, 4)),
  ),
  [Opcode.symlink]: changing(0, (context, request, reply, name) =>
    create(context, request, reply, name, SYMLINK | 0o777, toBuffer(request.name(name.length + 1))),
  ),
  [Opcode.link]: changing(8, (context, request, reply, name) => {
    const { ino } = context.nodes.get(request.uint64(0));
    context.core.folders.link(liveFolder(context, request.ino), name, ino);
    context.nodes.introduce(ino, reply);
  }),
  [Opcode.unlink]: removing(false),
  [Opcode.rmdir]: removing(true),
  [Opcode.rename]: changing(8, (context, request, _, name) =>
    rename(context, request, name, request.name(8 + name.length + 1), 0),
  ),
  [Opcode.rename2]: changing(16, (context, request, _, name) =>
    rename(context, request, name, request.name(16 + name.length + 1), request.uint32(8)),
  ),
};

function changing(
  nameAt: number,
  change: (context: Context, request: Request, reply: Reply, name: ByteString) => void,
): Operation {
  return {
    changes: true,
    nameAt,
    run: (context, request, reply) => change(context, request, reply, request.name(nameAt)),
  };
}

/** A folder that can take entries. The kernel does not know of one that another process has removed. */
function liveFolder({ nodes }: Context, ino: number): number {
  if (nodes.get(ino).nlink === 0) throw refusal('ENOENT');
  return ino;
}

/** Makes the sender of the request the owner of what is made next, and returns the folder to make it in. */
function enter(context: Context, request: Request): number {
  const { creator } = context.core.inodes;
  creator.uid = request.uid;
  creator.gid = request.gid;
  return liveFolder(context, request.ino);
}

/** The permissions that a request to create asks for, given where it has the mode and the umask. */
function permissionsIn({ core }: Context, request: Request, modeAt: number, umaskAt: number): number {
  return core.inodes.xattrs.masked(request.ino, request.uint32(modeAt) & PERMISSIONS, request.uint32(umaskAt));
}

function create(
  context: Context,
  request: Request,
  reply: Reply,
  name: ByteString,
  mode: number,
  content?: Buffer,
  attributes?: Attributes,
): void {
  context.nodes.introduce(context.core.folders.create(enter(context, request), name, mode, content, attributes), reply);
}

/** `fuse_open_out`. Files need no handles. */
function addOpened(reply: Reply): void {
  reply.uint64(0).uint32(FOPEN_KEEP_CACHE).uint32(0);
}

function removing(isFolder: boolean): Operation {
  return { ...changing(0, (context, { ino }, _, name) => remove(context, ino, name, isFolder)), frees: () => true };
}

function remove({ core }: Context, folder: number, name: ByteString, isFolder: boolean): void {
  const ino = core.folders.lookup(folder, name);
  if (ino !== 0 && (core.inodes.get(ino).type === FOLDER) !== isFolder) throw refusal(isFolder ? 'ENOTDIR' : 'EISDIR');
  core.folders.unlink(folder, name);
}

function rename(context: Context, request: Request, from: ByteString, to: ByteString, flags: number): void {
  const { folders } = context.core;
  const toFolder = liveFolder(context, request.uint64(0));
  if (flags === RENAME_EXCHANGE) folders.exchange(request.ino, from, toFolder, to);
  else if (flags <= RENAME_NOREPLACE) folders.rename(request.ino, from, toFolder, to, flags === 0);
  else throw refusal('EINVAL');
}
