import { unlessDamaged } from '../../internal/damage.js';
import { type ByteString, type Core, FOLDER, ROOT, toByteString } from '../core/index.js';
import type { Nodes } from './nodes.js';
import { ENTRY_BYTES, listedBytes, Opcode, type Reply, type Request, refusal } from './protocol.js';

/** An entry, with the offset at which the listing goes on after it. */
interface Listed {
  name: ByteString;
  ino: number;
  type: number;
  next: number;
}

/** The offsets of `.` and `..` come first. */
const DOTS = 2;

/**
 * An open folder. Each offset that it hands out stands for a name, and the listing goes on after that name. So however
 * the folder changes meanwhile, every entry that stays in it comes exactly once.
 */
export class Listing {
  readonly #names: ByteString[] = [];

  constructor(
    private readonly core: Core,
    private readonly folder: number,
  ) {}

  /** The entries after `offset`. An offset that this opening has not handed out counts entries from the start. */
  *from(offset: number): Generator<Listed, void> {
    const { folder } = this;
    const { folders } = this.core;
    const names = this.#names;
    if (offset === 0) {
      names.length = 0;
      yield { name: '.' as ByteString, ino: folder, type: FOLDER, next: 1 };
    }
    if (offset < DOTS) {
      const parent = folder === ROOT ? ROOT : folders.firstLink(folder).folder;
      yield { name: '..' as ByteString, ino: parent, type: FOLDER, next: DOTS };
    }
    const wanted = Math.max(0, offset - DOTS);
    let passed = Math.min(wanted, names.length);
    let skipped = wanted - passed;
    for (const { name: bytes, ino, type } of folders.list(folder, names[passed - 1])) {
      const name = toByteString(bytes);
      passed = names[passed] === name ? passed + 1 : names.push(name);
      if (skipped-- <= 0) yield { name, ino, type, next: DOTS + passed };
    }
  }
}

/** The part of a mount that reading folders works on. */
interface Context {
  readonly core: Core;
  readonly nodes: Nodes;
  readonly listings: Map<number, Listing>;
  lastHandle: number;
}

/** The requests that read a folder. */
export const listingOperations: Record<number, { run(context: Context, request: Request, reply: Reply): void }> = {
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
  const limit = request.uint32(16) - (withAttributes ? ENTRY_BYTES : 0);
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
