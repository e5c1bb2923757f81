import { errorCode, WhioError } from '../../errors.js';
import { limitWaits } from '../../internal/deadline.js';
import { MAX_NAME_BYTES } from '../core/index.js';
import type { Operation, Operations } from './operation.js';
import { BLOCK_BYTES, Capability, MAX_TRANSFER_BYTES, Opcode } from './protocol.js';

const VERSION = { major: 7, minor: 31 };
/** That of Linux 3.15, the first to do without requests for `open`. */
const OLDEST_MINOR = 23;

const sync: Operation = {
  run({ core: { store } }, _, reply): void {
    const liftLimit = limitWaits(0);
    try {
      store.sync();
    } catch (error) {
      if (errorCode(error) !== 'EBUSY') throw error;
      // Another process has the write lock, so the mount's own changes are committed, and only those of others unflushed.
      store.device.sync();
    } finally {
      liftLimit();
    }
    // The store first makes the changes that waited for it, and their answers were built in the same reply.
    reply.clear();
  },
};

/** The requests about the volume as a whole. */
export const volumeOperations: Operations = {
  [Opcode.init]: {
    run(context, request, reply): void {
      if (request.uint32(0) === VERSION.major && request.uint32(4) < OLDEST_MINOR) {
        throw new WhioError('EPROTO', 'mounting needs Linux 3.15 or later');
      }
      context.capabilities = request.uint32(12) & Object.values(Capability).reduce((all: number, bit) => all | bit, 0);
      // The kernel reads ahead by this much or by its own setting for the mount, whichever is less.
      reply.uint32(VERSION.major).uint32(VERSION.minor).uint32(MAX_TRANSFER_BYTES);
      reply.uint32(context.capabilities).uint32(0);
      // Times are kept to the nanosecond.
      reply.uint32(MAX_TRANSFER_BYTES).uint32(1);
      // This many pages. Larger ones make for longer reads, and the size above still limits writes.
      reply.uint32(MAX_TRANSFER_BYTES / BLOCK_BYTES).zeros(32);
    },
  },
  [Opcode.statfs]: {
    run({ room }, _, reply): void {
      const { total, free } = room.measure();
      const freeBlocks = Math.floor(free / BLOCK_BYTES);
      reply
        .uint64(Math.ceil(total / BLOCK_BYTES))
        .uint64(freeBlocks)
        .uint64(freeBlocks);
      // No inodes in all and none free is how a filesystem says that it has no limit on them.
      reply.uint64(0).uint64(0).uint32(BLOCK_BYTES).uint32(MAX_NAME_BYTES).uint32(BLOCK_BYTES).zeros(28);
    },
  },
  [Opcode.fsync]: sync,
  [Opcode.fsyncdir]: sync,
};
