import { RangeCache } from '../dev/http-cache.js';
import { Device } from '../dev/index.js';
import { checkInteger } from '../internal/arguments.js';
import { BlockingWorker } from '../internal/blocking.js';
import { checkOptions } from '../internal/options.js';
import { BLOCK, FIRST_BLOCK } from '../store/format/index.js';
import { type Address, versionAddressOf } from './address.js';
import type { Access, Identity } from './device-worker.js';
import {
  BUCKET_OPTIONS,
  type BucketOptions,
  type Credentials,
  MISPLACED,
  type Version,
  type VersionChoice,
} from './options.js';
import { checkedCredentials, credentialsFromEnvironment } from './s3/keys.js';
import { checkSecret } from './secrets.js';

/** Options of {@link BucketDevice.open}. */
export interface BucketDeviceOptions extends BucketOptions, VersionChoice {
  /** As elsewhere, but a function must give its answer at once, since reading blocks the thread. */
  credentials?: Credentials | (() => Credentials);
  /** The most bytes to keep in memory. Default 16 MiB. */
  cacheSize?: number;
}

type Requests = BlockingWorker<typeof import('./device-worker.js')>;

/** One thread serves every device, and keeps their connections open. */
let worker: Requests | undefined;

/**
 * One version of a container in a bucket, read in place. It is read-only, and never changes: pushes do not disturb it,
 * and it is `ESTALE` only once its version has been pruned. It **blocks the calling thread** while it waits.
 *
 * @example
 * ```ts
 * using device = BucketDevice.open('s3://backups/app');
 * using volume = Volume.open(device);
 * ```
 */
export class BucketDevice extends Device {
  /** The version that it shows. */
  readonly version: Version;
  readonly #address: Address;
  readonly #credentials: BucketDeviceOptions['credentials'];
  readonly #identity: Identity;
  readonly #size: number;
  readonly #headers: Uint8Array;
  readonly #cache: RangeCache;

  /** Opens the newest version at an `s3:` or `file:` URL, or the one that the options or `?number=` or `?at=` choose. */
  static open(url: string | URL, options: BucketDeviceOptions = {}): BucketDevice {
    return new BucketDevice(url, options);
  }

  private constructor(url: string | URL, options: BucketDeviceOptions) {
    super();
    checkOptions(options, [...BUCKET_OPTIONS, 'number', 'at', 'cacheSize'], MISPLACED);
    const { cacheSize = 16 * 1024 * 1024 } = options;
    checkInteger(cacheSize, 'cacheSize');
    const [address, choice] = versionAddressOf(url, options);
    this.#address = address;
    this.#credentials = 'path' in address ? undefined : (options.credentials ?? credentialsFromEnvironment());
    const { identity, version, size, pieces } = requests().call('open', this.#access(), choice);
    this.version = version;
    this.#identity = identity;
    this.#size = size;
    this.#headers = pieces[0].bytes;
    checkSecret(this.#headers, this.url, options);
    this.#cache = new RangeCache(size, BLOCK, cacheSize, (start, end) => this.#fetch(start, end));
    for (const { block, bytes } of pieces) this.#cache.offer(bytes, block * BLOCK);
  }

  /** A URL of this very version. */
  get url(): string {
    return `${this.#address.name}?number=${this.version.number}`;
  }

  get size(): number {
    this.checkOpen();
    return this.#size;
  }

  get writable(): boolean {
    return false;
  }

  readAt(target: Uint8Array, position: number): number {
    this.checkReadAt(target, position);
    return this.#cache.read(target, position);
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  override close(): void {
    super.close();
    this.#cache.clear();
  }

  /** Blocks that the version does not use may read as zeros. */
  #fetch(start: number, end: number): Uint8Array {
    const target = new Uint8Array(end - start);
    const wanted = { block: start / BLOCK, count: target.length / BLOCK };
    for (let at = start; at < Math.min(end, FIRST_BLOCK * BLOCK); at += BLOCK) target.set(this.#headers, at - start);
    if (end <= FIRST_BLOCK * BLOCK) return target;
    for (const { block, bytes } of requests().call('read', this.#access(), this.#identity, wanted)) {
      const position = block * BLOCK;
      const [from, to] = [Math.max(0, start - position), end - position];
      target.set(bytes.subarray(from, to), position + from - start);
      this.#cache.offer(bytes.subarray(0, from), position);
      this.#cache.offer(bytes.subarray(to), end);
    }
    return target;
  }

  #access(): Access {
    const source = this.#credentials;
    const given = typeof source === 'function' ? source() : source;
    if (typeof (given as Partial<Promise<unknown>> | undefined)?.then === 'function') {
      throw new TypeError('the credentials function of a BucketDevice must return them, not a promise');
    }
    return { address: this.#address, credentials: source && checkedCredentials(given as Credentials) };
  }
}

function requests(): Requests {
  if (!worker || worker.stopped) worker = new BlockingWorker(new URL('./device-worker.js', import.meta.url));
  return worker;
}
