import { errorCode, WhioError } from '../errors.js';
import { checkInteger, describeValue } from '../internal/arguments.js';
import { BlockingWorker } from '../internal/blocking.js';
import { checkOptionNames } from '../internal/options.js';
import { builtin } from '../internal/runtime.js';
import { Device } from './device.js';
import { RangeCache } from './http-cache.js';
import type { Version } from './http-reply.js';
import type { Remote } from './http-worker.js';

/** Options of {@link HttpDevice.open}. */
export interface HttpDeviceOptions {
  /** Sent with each request to the URL's own origin, and never to another that it redirects to. */
  headers?: Record<string, string>;
  /** The longest wait for a reply to begin, and for each further 64 KiB of it. Default 10,000. */
  timeoutMs?: number;
  /** How often to try again after a passing fault, waiting about 100 ms and then twice as long each time. Default 4. */
  retries?: number;
  /** The most bytes to keep in memory. Default 16 MiB. */
  cacheSize?: number;
}

/** The least that is fetched and kept. */
const BLOCK_SIZE = 16 * 1024;

/** One thread serves every device, and keeps their connections open. */
let worker: BlockingWorker<typeof import('./http-worker.js')> | undefined;

/**
 * A file on a web server, read in place by range requests, with a cache and read-ahead. It is read-only, and **blocks
 * the calling thread** while it waits, so the server must not run in that thread. Once the size, `ETag` or
 * `Last-Modified` shows that the file has changed, every read is `ESTALE`. Only a strong `ETag` proves that it has not;
 * a container's checksums do so too. No error shows a header, a password or the URL's query.
 *
 * @example
 * ```ts
 * using device = HttpDevice.open('https://example.com/site.epfs');
 * using volume = Volume.open(device, { readOnly: true });
 * ```
 */
export class HttpDevice extends Device {
  readonly #remote: Remote;
  readonly #cache: RangeCache;
  /** The first bytes as they were at `open`. */
  readonly #head: Uint8Array;
  readonly #size: number;
  #version: Version | undefined;
  #shortcut: string | undefined;
  #stale: unknown;

  /** Opens an `http:` or `https:` URL with one GET. A user name and password in it are sent as Basic authentication. */
  static open(url: string | URL, options: HttpDeviceOptions = {}): HttpDevice {
    checkOptionNames(options, ['headers', 'timeoutMs', 'retries', 'cacheSize'], {
      auth: 'give an Authorization in headers',
      snapshot: 'open the volume, and call openSnapshot',
    });
    return new HttpDevice(url, options);
  }

  private constructor(url: string | URL, options: HttpDeviceOptions) {
    super();
    const { cacheSize = 16 * 1024 * 1024 } = options;
    checkInteger(cacheSize, 'cacheSize');
    this.#remote = describeRemote(url, options);
    this.#head = this.#fetch(0, BLOCK_SIZE, true);
    this.#size = this.#version?.size ?? 0;
    this.#cache = new RangeCache(this.#size, BLOCK_SIZE, cacheSize, (start, end) => this.#fetch(start, end, false));
    this.#cache.offer(this.#head, 0);
  }

  /** The URL without credentials or query, and so safe to show. */
  get url(): string {
    return this.#remote.name;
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
    if (this.#stale) throw this.#stale;
    return this.#cache.read(target, position);
  }

  writeAt(source: Uint8Array, position: number): void {
    this.checkWriteAt(source, position);
  }

  truncate(size: number): void {
    this.checkTruncate(size);
  }

  /**
   * For a reader that has found bad bytes: forgets what is cached, and throws `ESTALE` if the file has changed. The
   * first bytes are compared too, as nginx's ETag misses a change of equal size within one second.
   * @internal
   */
  revalidate(): void {
    this.checkOpen();
    this.#cache.clear();
    if (!this.#stale && Buffer.compare(this.#fetch(0, this.#head.length, true), this.#head) !== 0) {
      this.#stale = new WhioError(
        'ESTALE',
        `cannot read ${this.url}: it has changed since it was opened; open it again`,
      );
    }
    if (this.#stale) throw this.#stale;
  }

  override close(): void {
    super.close();
    this.#cache.clear();
  }

  /** The bytes from `start` up to `end` or the end of the file. A server may send a range in several parts. */
  #fetch(start: number, end: number, fresh: boolean): Uint8Array {
    const bytes = new Uint8Array(end - start);
    let at = start;
    while (at < Math.min(end, this.#version?.size ?? end)) {
      const part = this.#request(at, end, fresh);
      bytes.set(part, at - start);
      at += part.length;
    }
    return bytes.subarray(0, at - start);
  }

  #request(start: number, end: number, fresh: boolean): Uint8Array {
    if (!worker || worker.stopped) worker = new BlockingWorker(new URL('./http-worker.js', import.meta.url));
    try {
      const request = { start, end, fresh, version: this.#version, shortcut: this.#shortcut };
      const { version, bytes, url } = worker.call('fetchRange', this.#remote, request);
      this.#version ??= {
        ...version,
        size: version.size ?? worker.call('findSize', this.#remote, version, bytes.length, url),
      };
      this.#shortcut = url;
      return bytes;
    } catch (error) {
      if (errorCode(error) === 'ESTALE') this.#stale = error;
      throw error;
    }
  }
}

/** Checks what the caller gave. The messages quote none of it, since any part may be a secret. */
function describeRemote(location: string | URL, options: HttpDeviceOptions): Remote {
  const { timeoutMs = 10_000, retries = 4 } = options;
  checkInteger(timeoutMs, 'timeoutMs', 1, 2 ** 31 - 1);
  checkInteger(retries, 'retries');
  const url = URL.canParse(String(location)) ? new URL(location) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new TypeError('the URL must be a valid one that starts with http:// or https://');
  }
  const headers = checkedHeaders(options.headers ?? {});
  if (url.username || url.password) {
    const decode = builtin('node:querystring').unescape;
    const login = Buffer.from(`${decode(url.username)}:${decode(url.password)}`);
    headers.authorization ??= `Basic ${login.toString('base64')}`;
  }
  url.username = url.password = '';
  return { url: url.href, name: url.origin + url.pathname, headers, timeoutMs, retries };
}

function checkedHeaders(given: Record<string, string>): Record<string, string> {
  if (typeof given !== 'object') throw new TypeError(`headers must be an object, not a ${typeof given}`);
  const headers: Record<string, string> = {};
  // A Headers or a Map has no entries of its own, and would silently send nothing.
  const entries = Symbol.iterator in given ? (given as Iterable<[string, string]>) : Object.entries(given);
  for (const [name, value] of entries) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new TypeError("a header's name has a character that HTTP forbids");
    if (typeof value !== 'string' || /[^\t -~\x80-\xff]/.test(value)) {
      throw new TypeError(`the header ${describeValue(name)} must be one line of Latin-1 text`);
    }
    headers[name.toLowerCase()] = value;
  }
  return headers;
}
