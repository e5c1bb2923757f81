import { errorCode, WhioError } from '../../errors.js';
import { unlessDamaged } from '../../internal/damage.js';
import { isError } from '../../internal/realms.js';
import { type ByteString, type Core, toByteString } from '../core/index.js';
import { quote } from '../trees/index.js';
import type { Channel } from './channel.js';
import { fileOperations } from './file-operations.js';
import { Invalidator } from './invalidator.js';
import { listingOperations } from './listing-operations.js';
import { nameOperations } from './name-operations.js';
import { Nodes } from './nodes.js';
import type { Context, Operation, Operations } from './operation.js';
import { errnoOf, Opcode, Reply, type Request } from './protocol.js';
import { Room } from './room.js';
import { volumeOperations } from './volume-operations.js';

const OPERATIONS: Operations = { ...volumeOperations, ...nameOperations, ...listingOperations, ...fileOperations };

/** The failures that programs meet in their ordinary work. Any other is reported too. */
const ORDINARY = new Set<string | undefined>([
  'EEXIST',
  'EFBIG',
  'EINVAL',
  'EISDIR',
  'ENAMETOOLONG',
  'ENOENT',
  'ENOTDIR',
  'ENOTEMPTY',
  'ENXIO',
  'EOPNOTSUPP',
  'EPERM',
  'EROFS',
]);

/** Changes by other processes are announced to the kernel. This bounds the harm of a notice that comes too early. */
const VALID_MS = 1000;
/** For a volume that cannot change. */
const VALID_FOR_GOOD_MS = 24 * 3600 * 1000;

/** Answers the kernel's requests from a volume. */
export class Server {
  readonly #context: Context;
  readonly #reply: Reply;
  /** The changes that wait for another process to end its turn, by their ids. */
  readonly #waiting = new Map<bigint, Request>();

  /** `report` takes a line about each failure that is no ordinary one. */
  constructor(
    core: Core,
    private readonly channel: Channel,
    private readonly report: (message: string) => void,
  ) {
    const nodes = new Nodes(core);
    const invalidator = new Invalidator(core.store, nodes, channel);
    this.#context = { core, nodes, invalidator, room: new Room(core.store), listings: new Map(), lastHandle: 0 };
    this.#reply = new Reply(core.store.shared ? VALID_MS : VALID_FOR_GOOD_MS);
  }

  /** Serves until the channel ends. It rejects if the volume could no longer be written. */
  async run(): Promise<void> {
    const { core, nodes } = this.#context;
    try {
      await this.channel.receive((request) => this.#accept(request));
    } finally {
      this.channel.stop();
      this.#waiting.clear();
      await this.#context.invalidator.close();
    }
    // The failure was reported when it came, but whoever waits for the end must not take that for a success.
    if (!core.store.readOnly && !core.store.writable) {
      throw new WhioError('EIO', 'a commit failed, so the changes after the last one are lost');
    }
    nodes.forgetAll();
  }

  /** Ends `run`. A notice that is on its way may need answers to requests, so serving goes on until it has arrived. */
  async stop(): Promise<void> {
    await this.#context.invalidator.close();
    this.channel.stop();
  }

  #accept(request: Request): void {
    const operation = OPERATIONS[request.opcode];
    if (request.opcode === Opcode.interrupt) this.#interrupt(request.bytes(0, 8).readBigUInt64LE());
    // Then the kernel never asks again. It takes `open` and `flush` as done, and extended attributes as unsupported.
    else if (!operation) this.#send(request, errnoOf('ENOSYS'));
    else if (!operation.changes || this.#context.core.store.changeable) this.#serve(operation, request);
    else this.#serveInTurn(operation, request.copy());
  }

  /** Reading goes on meanwhile. */
  #serveInTurn(operation: Operation, request: Request): void {
    this.#waiting.set(request.id, request);
    this.#context.core.store.whenChangeable(
      () => this.#waiting.delete(request.id) && this.#serve(operation, request),
      (error) => this.#waiting.delete(request.id) && this.#fail(operation, request, error),
    );
  }

  /** The sender of a request got a signal. Only one that waits is worth giving up. */
  #interrupt(id: bigint): void {
    const request = this.#waiting.get(id);
    if (request && this.#waiting.delete(id)) this.#send(request, errnoOf('EINTR'));
  }

  #serve(operation: Operation, request: Request): void {
    const context = this.#context;
    const change = (): void => {
      context.room.prepare(request.length, operation.frees?.(request) ?? false);
      operation.run(context, request, this.#reply);
    };
    this.#reply.clear();
    try {
      if (operation.changes) context.core.store.changing(change);
      else operation.run(context, request, this.#reply);
    } catch (error) {
      this.#fail(operation, request, error);
      return;
    }
    if (!operation.silent) this.#send(request, 0);
  }

  #fail(operation: Operation, request: Request, error: unknown): void {
    const code = errorCode(error);
    const { writable, shared, readOnly } = this.#context.core.store;
    // While the container is sound, `ESTALE` is about a file that another process has removed.
    const isOrdinary = code === 'ESTALE' ? writable || (shared && readOnly) : ORDINARY.has(code);
    if (!isOrdinary) this.report(`${this.#describe(operation, request)}${isError(error) ? error.message : error}`);
    if (!operation.silent) this.#send(request, errnoOf(code));
  }

  #send(request: Request, errno: number): void {
    this.channel.send(this.#reply.message, this.#reply.finish(request, errno));
  }

  /** The path that a request is about, as the start of a message. */
  #describe({ nameAt }: Operation, request: Request): string {
    try {
      const path = unlessDamaged(() => this.#context.core.folders.paths(request.ino)[0]);
      if (!path) return `inode ${request.ino}: `;
      const name = nameAt === undefined ? '' : `${path.length > 1 ? '/' : ''}${request.name(nameAt)}`;
      return `${quote((toByteString(path) + name) as ByteString)}: `;
    } catch {
      // The volume as a whole has failed, which the message says.
      return '';
    }
  }
}
