import type { Engine } from '../../store/engine.js';
import { Kind, parseKey } from '../core/index.js';
import type { Channel } from './channel.js';
import type { Nodes } from './nodes.js';
import { entryNotice, inodeNotice, isEntryNotice } from './protocol.js';
import type { Waiting } from './waiting.js';

/** Has the kernel drop what it has cached of the things that other processes change. */
export class Invalidator {
  /** The notices still to send, as text so that each waits only once. */
  readonly #queue = new Set<string>();
  readonly #stopWatching: () => void;
  #sending: Promise<void> | undefined;

  constructor(
    store: Engine,
    private readonly nodes: Nodes,
    private readonly channel: Channel,
    private readonly waiting: Waiting,
  ) {
    this.#stopWatching = store.watchCommits((before, after) => this.#announce(before, after));
  }

  /** Sends no more, and settles once no notice is on its way. */
  async close(): Promise<void> {
    this.#stopWatching();
    this.#queue.clear();
    await this.#sending;
  }

  /** Has the kernel drop the attributes and pages of one inode. */
  outdate(ino: number): void {
    this.#addInode(ino);
    this.#sending ??= this.#send();
  }

  /** Announces what differs between two commits. */
  #announce(before: Engine, after: Engine): void {
    try {
      for (const key of after.systemTable.differingKeys(before.systemTable)) {
        const { ino, kind, name } = parseKey(key);
        if (!this.nodes.has(ino)) continue;
        if (kind === Kind.entry) this.#queue.add(entryNotice(ino, name).toString('latin1'));
        else this.#addInode(ino);
      }
    } catch {
      // Names expire by themselves, and the requests that follow meet the failure and report it.
      for (const ino of this.nodes.numbers()) this.#addInode(ino);
    }
    if (this.#queue.size > 0) this.#sending ??= this.#send();
  }

  #addInode(ino: number): void {
    this.nodes.recount(ino);
    this.#queue.add(inodeNotice(ino).toString('latin1'));
  }

  /** One at a time, since each may hold up one of Node's few threads. */
  async #send(): Promise<void> {
    for (const notice of this.#queue) {
      this.#queue.delete(notice);
      const message = Buffer.from(notice, 'latin1');
      // A waiting change has its folder locked. A thread stuck behind it could not be killed, and names expire anyway.
      await (this.waiting.size > 0 && isEntryNotice(message) ? undefined : this.channel.notify(message));
    }
    this.#sending = undefined;
  }
}
