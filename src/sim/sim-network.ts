import { Device } from '../dev/index.js';
import { WhioError } from '../errors.js';
import { describeValue } from '../internal/arguments.js';
import { checkOptionNames } from '../internal/options.js';
import { checkProbability } from './arguments.js';
import { Random } from './random.js';

/** Options of a {@link SimNetwork}. */
export interface SimNetworkOptions {
  /** Decides which calls go wrong. Default 1. */
  seed?: number;
  /** See {@link SimNetwork.dropRate}. Default 0. */
  dropRate?: number;
  /** See {@link SimNetwork.truncateRate}. Default 0. */
  truncateRate?: number;
}

/** What has become of the calls over a {@link SimNetwork}. Each is in one count. */
export interface SimNetworkStats {
  /** Calls whose reply arrived whole, even if that was the far device's error. */
  delivered: number;
  /** Calls that were lost, lost their reply, or met a partition. */
  dropped: number;
  /** Reads whose reply was cut short. */
  truncated: number;
}

/**
 * An unreliable network between named nodes, over which one node uses another's device.
 *
 * @example
 * ```ts
 * const network = new SimNetwork({ seed: 42, dropRate: 0.05 });
 * const remote = network.connect('client', 'server', serverDisk);
 * network.partition('client', 'server');
 * remote.readAt(page, 0); // EHOSTUNREACH
 * ```
 */
export class SimNetwork {
  readonly #random: Random;
  readonly #partitions = new Set<string>();
  readonly #isolated = new Set<string>();
  readonly #stats: SimNetworkStats = { delivered: 0, dropped: 0, truncated: 0 };
  #dropRate = 0;
  #truncateRate = 0;

  /** Starts with no partition. */
  constructor(options: SimNetworkOptions = {}) {
    checkOptionNames(options, ['seed', 'dropRate', 'truncateRate'], { latencyMs: 'give it to the Simulator' });
    this.#random = new Random(options.seed ?? 1);
    this.dropRate = options.dropRate ?? 0;
    this.truncateRate = options.truncateRate ?? 0;
  }

  /** The share of calls that fail with `ETIMEDOUT`. Half of them lose only the reply, and so did take effect. */
  get dropRate(): number {
    return this.#dropRate;
  }

  /** From 0 to 1. */
  set dropRate(rate: number) {
    checkProbability(rate, 'dropRate');
    this.#dropRate = rate;
  }

  /** The share of reads whose reply is cut short without an error, as if the device ended there. */
  get truncateRate(): number {
    return this.#truncateRate;
  }

  /** From 0 to 1. */
  set truncateRate(rate: number) {
    checkProbability(rate, 'truncateRate');
    this.#truncateRate = rate;
  }

  /** The counts so far, as a copy. */
  get stats(): SimNetworkStats {
    return { ...this.#stats };
  }

  /** `device`, which is on the node `to`, as the node `from` sees it. No lock crosses the network, nor does `close`. */
  connect(from: string, to: string, device: Device): Device {
    const link = linkName(from, to);
    if (!(device instanceof Device)) throw new TypeError(`device must be a Device, not ${describeValue(device)}`);
    const send = <Result>(call: () => Result): Result => {
      const isCut = this.#partitions.has(link) || (from !== to && (this.#isolated.has(from) || this.#isolated.has(to)));
      const isLost = isCut || this.#random.chance(this.#dropRate);
      this.#stats[isLost ? 'dropped' : 'delivered']++;
      if (isCut) throw new WhioError('EHOSTUNREACH', `${from} is cut off from ${to}`);
      if (!isLost) return call();
      if (this.#random.chance(0.5)) call();
      throw new WhioError('ETIMEDOUT', `a message between ${from} and ${to} was lost`);
    };
    const delivered = (length: number): number => {
      if (length === 0 || !this.#random.chance(this.#truncateRate)) return length;
      this.#stats.delivered--;
      this.#stats.truncated++;
      return this.#random.integer(0, length - 1);
    };
    return new RemoteDevice(device, { send, delivered });
  }

  /** Makes every call between two nodes, in either direction, fail with `EHOSTUNREACH`. */
  partition(a: string, b: string): void {
    this.#partitions.add(linkName(a, b));
  }

  /** Ends the partition between two nodes, if there is one. */
  heal(a: string, b: string): void {
    this.#partitions.delete(linkName(a, b));
  }

  /** Cuts one node off from all others, those that come later too. */
  isolate(node: string): void {
    this.#isolated.add(checkedName(node));
  }

  /** Ends a node's isolation. Its partitions stay. */
  rejoin(node: string): void {
    this.#isolated.delete(checkedName(node));
  }

  /** Ends every partition and isolation. The rates stay. */
  healAll(): void {
    this.#partitions.clear();
    this.#isolated.clear();
  }
}

function checkedName(node: string): string {
  if (typeof node !== 'string') throw new TypeError(`a node's name must be a string, not ${describeValue(node)}`);
  return node;
}

function linkName(...nodes: string[]): string {
  return JSON.stringify(nodes.map(checkedName).sort());
}

interface Link {
  /** Makes the call at the far end, or throws. */
  send<Result>(call: () => Result): Result;
  /** How much arrives of a reply of `length` bytes. */
  delivered(length: number): number;
}

/** Its size travels with the replies, as over HTTP, so asking for it cannot fail. */
class RemoteDevice extends Device {
  readonly #far: Device;
  readonly #link: Link;

  constructor(far: Device, link: Link) {
    super();
    this.#far = far;
    this.#link = link;
  }

  get size(): number {
    this.checkOpen();
    return this.#far.size;
  }

  get writable(): boolean {
    return this.#far.writable;
  }

  override get fixedSize(): boolean {
    return this.#far.fixedSize;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    const reply = new Uint8Array(target.length);
    const count = this.#link.delivered(this.#link.send(() => this.#far.readAt(reply, position)));
    target.set(reply.subarray(0, count));
    return count;
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
    this.#link.send(() => this.#far.writeAt(source, position));
  }

  truncate(size: number): void {
    this.checkTruncate(size);
    this.#link.send(() => this.#far.truncate(size));
  }

  override sync(): void {
    this.checkOpen();
    this.#link.send(() => this.#far.sync());
  }
}
