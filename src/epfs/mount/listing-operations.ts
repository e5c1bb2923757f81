import { unlessDamaged } from '../../internal/damage.js';
import { DOTS, Listing } from './listing.js';
import type { Context, Operations } from './operation.js';
import { ENTRY_BYTES, listedBytes, MAX_TRANSFER_BYTES, Opcode, type Reply, type Request, refusal } from './protocol.js';

/** The requests that read a folder. */
export const listingOperations: Operations = {
  [Opcode.opendir]: {
    run(context, { ino }, reply): void {
      context.nodes.get(ino);
      context.listings.set(++context.lastHandle, new Listing(context.core, ino));
      reply.uint64(context.lastHandle).uint64(0);
    },
  },
  [Opcode.readdir]: { run: (context, request, reply) => list(context, request, reply, false) },
  [Opcode.readdirplus]: { run: (context, request, reply) => list(context, request, reply, true) },
  [Opcode.releasedir]: { run: ({ listings }, request) => void listings.delete(request.uint64(0)) },
};

function list({ listings, nodes }: Context, request: Request, reply: Reply, withAttributes: boolean): void {
  const listing = listings.get(request.uint64(0));
  if (!listing) throw refusal('EBADF');
  // Another process may have removed it.
  nodes.get(request.ino);
  const limit = Math.min(request.uint32(16), MAX_TRANSFER_BYTES) - (withAttributes ? ENTRY_BYTES : 0);
  const introduce = (ino: number): boolean => {
    nodes.introduce(ino, reply);
    return true;
  };
  try {
    for (const { name, ino, type, next } of listing.from(request.uint64(8))) {
      if (reply.length + listedBytes(name) > limit) break;
      // The kernel counts no lookup for the dots. A damaged file is still listed, and fails when it is used.
      if (withAttributes && !(next > DOTS && unlessDamaged(() => introduce(ino)))) reply.noEntry();
      reply.listed(ino, type, name, next);
    }
  } catch (error) {
    // The entries so far are counted as known, so they must arrive. The next request meets the failure again.
    if (reply.length === 0) throw error;
  }
}
