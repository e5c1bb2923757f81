import { errorCode, WhioError } from '../../errors.js';
import { unlessDamaged } from '../../internal/damage.js';
import { isError } from '../../internal/realms.js';
import { setTimeout } from '../../internal/runtime.js';
import { type ByteString, type Core, toByteString } from '../core/index.js';
import { quote } from '../trees/index.js';
import type { Channel } from './channel.js';
import { fileOperations } from './file-operations.js';
import { Invalidator } from './invalidator.js';
import { listingOperations } from './listing-operations.js';
import { LockWait } from './lock-wait.js';
import { nameOperations } from './name-operations.js';
import { Nodes } from './nodes.js';
import type { Context, Operation, Operations } from './operation.js';
import { errnoOf, Opcode, Reply, type Request } from './protocol.js';
import type { RemoteDevice } from './remote-device.js';
import { Room } from './room.js';
import { volumeOperations } from './volume-operations.js';
import { Waiting } from './waiting.js';
import { xattrOperations } from './xattr-operations.js';

const OPERATIONS: Operations = {
  ...volumeOperations,
  ...nameOperations,
  ...listingOperations,
  ...fileOperations,
  ...xattrOperations,
};

/** The failures that programs meet in their ordinary work. Any other is reported too. */
const ORDINARY = new Set<string | undefined>([
  'E2BIG',
  'EACCES',
  'EEXIST',
  'EFBIG',
  'EINTR',
  'EINVAL',
  'EISDIR',
  'ENAMETOOLONG',
  'ENODATA',
  'ENOENT',
  'ENOTDIR',
  'ENOTEMPTY',
  'ENOTSUP',
  'ENXIO',
  'EOPNOTSUPP',
  'EPERM',
  'ERANGE',
  'EROFS',
]);

/** Changes by other processes are announced to the kernel. This bounds the harm of a notice that comes too early. */
const VALID_MS = 1000;
/** For a volume that cannot change. */
const VALID_FOR_GOOD_MS = 24 * 3600 * 1000;

/** Long enough for the kernel to say which deleted files it has forgotten. */
const FORGET_WAIT_MS = 20;

/** What a {@link Server} needs beside its volume. */
export interface ServerOptions {
  /** How long changes wait for the write lock. */
  waitMs: number;
  /** The volume's device, if it lies at a URL. */
  remote: RemoteDevice | undefined;
  /** Takes a line about each failure that is no ordinary one. */
  report(message: string): void;
}

/** Answers the kernel's requests from a volume. */
export class Server {
  readonly #context: Context;
  readonly #reply: Reply;
  readonly #waiting = new Waiting((request) => this.#send(request, errnoOf('EINTR')));
  /** Only a volume that can be written has one. */
  readonly #lockWait: LockWait | undefined;
  /** The requests that have been put off once for lack of room. */
  readonly #putOff = new Set<Request>();

  constructor(
    core: Core,
    private readonly channel: Channel,
    private readonly options: ServerOptions,
  ) {
    const { store } = core;
    const nodes = new Nodes(core);
    const invalidator = new Invalidator(store, nodes, channel, this.#waiting);
    this.#context = {
      core,
      nodes,
      invalidator,
      room: new Room(store),
      listings: new Map(),
      lastHandle: 0,
      capabilities: 0,
    };
    this.#reply = new Reply(store.shared ? VALID_MS : VALID_FOR_GOOD_MS);
    if (store.readOnly) return;
    this.#lockWait = new LockWait(store, this.#waiting, options.waitMs, {
      serve: (request) => this.#serve(request),
      fail: (request, error) => this.#fail(request, error),
    });
  }

  /** Serves until the channel ends. It rejects if the volume could no longer be written. */
  async run(): Promise<void> {
    const { core, nodes } = this.#context;
    try {
      await this.channel.receive(
        (request) => this.#accept(request),
        () => this.#waiting.size > 0,
      );
    } finally {
      this.channel.stop();
      this.#waiting.clear();
      this.#putOff.clear();
      await this.#context.invalidator.close();
    }
    // The failure was reported when it came, but whoever waits for the end must not take that for a success.
    if (!core.store.readOnly && !core.store.writable) {
      throw new WhioError('EIO', 'a commit failed, so the changes after the last one are lost');
    }
    nodes.forgetAll();
  }

  /** Call as unmounting starts: fails the requests that wait, but for those that save pages of `mmap`. */
  stopWaiting(): void {
    this.options.remote?.disconnect();
    this.#lockWait?.giveUp();
  }

  /** Ends `run`. A notice that is on its way may need answers to requests, so serving goes on until it has arrived. */
  async stop(): Promise<void> {
    await this.#context.invalidator.close();
    this.channel.stop();
  }

  #accept(request: Request): void {
    const operation = OPERATIONS[request.opcode];
    const { remote } = this.options;
    if (request.opcode === Opcode.interrupt) this.#waiting.interrupt(request.bytes(0, 8).readBigUInt64LE());
    // Then the kernel never asks again. It takes `open` and `flush` as done.
    else if (!operation) this.#send(request, errnoOf('ENOSYS'));
    else if (remote && !operation.silent) void this.#serveFrom(remote, request.copy());
    else if (operation.changes && this.#lockWait?.isClear === false) this.#lockWait.add(request.copy());
    else this.#serve(request);
  }

  async #serveFrom(remote: RemoteDevice, request: Request): Promise<void> {
    const isWanted = (): boolean => this.#waiting.has(request);
    this.#waiting.add(request);
    try {
      await remote.complete(() => isWanted() && this.#answer(request), isWanted);
    } catch (error) {
      if (isWanted()) this.#fail(request, error);
    }
  }

  #serve(request: Request): void {
    try {
      this.#answer(request);
    } catch (error) {
      if (errorCode(error) === 'ENOSPC' && this.#mayGetRoom(request)) this.#serveLater(request);
      else this.#fail(request, error);
    }
  }

  /** A deleted file keeps its room until the kernel forgets it, and up to eight later requests can overtake that message. */
  #mayGetRoom(request: Request): boolean {
    return operationOf(request).changes === true && !this.#putOff.has(request) && this.#context.nodes.hasDeleted;
  }

  #serveLater(failed: Request): void {
    const request = failed.copy();
    this.#waiting.remove(request);
    this.#putOff.add(request);
    setTimeout(() => {
      if (!this.#putOff.has(request)) return;
      if (this.#lockWait?.isClear === false) this.#lockWait.add(request);
      else this.#serve(request);
    }, FORGET_WAIT_MS);
  }

  #answer(request: Request): void {
    const context = this.#context;
    const operation = operationOf(request);
    const change = (): void => {
      context.room.prepare(request.length, operation.frees?.(request) ?? false);
      operation.run(context, request, this.#reply);
    };
    this.#reply.clear();
    if (operation.changes) context.core.store.changing(change);
    else operation.run(context, request, this.#reply);
    if (!operation.silent) this.#send(request, 0);
  }

  #fail(request: Request, error: unknown): void {
    const code = errorCode(error);
    const { writable, shared, readOnly } = this.#context.core.store;
    // While the container is sound, `ESTALE` is about a file that another process has removed.
    const isOrdinary = code === 'ESTALE' ? writable || (shared && readOnly) : ORDINARY.has(code);
    // `EINTR` says that the mount is ending. A program would try again.
    if (!operationOf(request).silent) this.#send(request, errnoOf(code === 'EINTR' ? 'ENOTCONN' : code));
    if (!isOrdinary) this.options.report(`${this.#describe(request)}${isError(error) ? error.message : error}`);
  }

  #send(request: Request, errno: number): void {
    this.#waiting.remove(request);
    this.#putOff.delete(request);
    const length = this.#reply.finish(request, errno);
    this.channel.send(this.#reply.message, length);
  }

  /** The path that a request is about, as the start of a message. */
  #describe(request: Request): string {
    const { nameAt } = operationOf(request);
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

/** Of a request that was accepted. */
function operationOf({ opcode }: Request): Operation {
  return OPERATIONS[opcode] as Operation;
}
