import type { Core } from '../core/index.js';
import type { Invalidator } from './invalidator.js';
import type { Listing } from './listing.js';
import type { Nodes } from './nodes.js';
import type { Reply, Request } from './protocol.js';
import type { Room } from './room.js';

/** What the operations of one mount work on. */
export interface Context {
  readonly core: Core;
  readonly nodes: Nodes;
  readonly room: Room;
  readonly invalidator: Invalidator;
  /** The open folders, by the handle that the kernel was given. */
  readonly listings: Map<number, Listing>;
  lastHandle: number;
  /** The bits of `Capability` that the kernel has agreed to. */
  capabilities: number;
}

/** How one kind of request is served. The kernel has checked permissions, and all that it can know from its caches. */
export interface Operation {
  /** Whether it needs the write lock. */
  readonly changes?: boolean;
  /** Whether a change gives room back, so that a full disk is no reason to refuse it. */
  frees?(request: Request): boolean;
  /** Whether the kernel expects no reply. */
  readonly silent?: boolean;
  /** Where the request has the name of an entry, for messages about its failure. */
  readonly nameAt?: number;
  /** Adds the answer to `reply`, or throws an error with the code to fail with. */
  run(context: Context, request: Request, reply: Reply): void;
}

/** Operations by their opcodes. */
export type Operations = Readonly<Record<number, Operation | undefined>>;
