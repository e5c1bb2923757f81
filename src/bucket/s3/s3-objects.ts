import aws4 from 'aws4';
import { HttpFault, type HttpReply, mayPass, withRetries } from '../../dev/http-client.js';
import { readPart } from '../../dev/http-reply.js';
import { errorCode } from '../../errors.js';
import { builtin } from '../../internal/runtime.js';
import { type Found, type Listed, Objects, type PutOptions } from '../objects.js';
import type { BucketOptions, Credentials } from '../options.js';
import { type Outlook, withOutlook } from '../patience.js';
import { keyChain } from './key-chain.js';
import { areSameKeys, givenKeys, type Keys } from './keys.js';
import { errorName, refusal } from './refusals.js';
import { ServerClock } from './server-clock.js';
import type { S3Settings } from './settings.js';
import { elements, textOf } from './xml.js';

/** A place in a bucket. */
export interface S3Address extends S3Settings {
  /** What messages call it: `s3://bucket/app`. */
  name: string;
  /** What every key starts with: empty, or ending in a slash. */
  prefix: string;
}

interface Call {
  method: 'GET' | 'PUT' | 'DELETE';
  /** Without it, the call is for the bucket. */
  key?: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
  retries?: number;
}

const DEFAULT_RETRIES = 4;
/** These span about a minute, so that a short outage does not undo hours of uploading. */
const PATIENT_RETRIES = 10;
/** No pack, HEAD, listing or error comes near this. */
const MAX_WHOLE_BYTES = 16 * 1024 * 1024;
/** A larger body gets the longer timeout. */
const SMALL_BYTES = 256 * 1024;
const TIMEOUT_MS = 10_000;
/** The kernel takes megabytes at once, and shows no progress while a slow link drains them. */
const UPLOAD_TIMEOUT_MS = 60_000;
const VERBS = { GET: 'read', PUT: 'write', DELETE: 'delete' };

/** The objects of a place in a bucket. No redirect is followed, so no secret travels on. */
export class S3Objects extends Objects {
  readonly needsProbe = true;
  readonly #address: S3Address;
  readonly #keys: Keys;
  readonly #clock = new ServerClock();

  constructor(address: S3Address, options: BucketOptions, signal?: AbortSignal) {
    super(address.name, options, signal);
    const { keyChainFrom, region } = address;
    this.#address = address;
    this.#keys = keyChainFrom === undefined ? givenKeys(options.credentials) : keyChain(keyChainFrom, region);
  }

  get skewMs(): number {
    return this.#clock.skewMs;
  }

  get(key: string, known?: Found): Promise<Found | undefined> {
    const headers = { 'cache-control': 'no-cache', ...(known?.etag && { 'if-none-match': known.etag }) };
    return this.#send({ method: 'GET', key, headers }, async (reply) => {
      const bytes = await readAll(reply.body);
      return known && reply.status === 304 ? known : { bytes, etag: reply.headers.etag };
    });
  }

  getRange(key: string, start: number, end: number, room?: Uint8Array): Promise<Uint8Array | undefined> {
    const call: Call = { method: 'GET', key, headers: { range: `bytes=${start}-${end - 1}` } };
    return this.#send(call, async (reply) => (await readPart(reply, { start, end }, room)).bytes);
  }

  put(
    key: string,
    body: Uint8Array,
    { condition, patient }: PutOptions = {},
  ): Promise<{ etag: string | undefined } | undefined> {
    const headers = {
      'content-type': 'application/octet-stream',
      'content-length': `${body.length}`,
      ...checksumOf(body),
      ...condition,
    };
    const call: Call = { method: 'PUT', key, headers, body, retries: patient ? PATIENT_RETRIES : undefined };
    return this.#send(call, async (reply) => {
      await readAll(reply.body);
      return { etag: reply.headers.etag };
    });
  }

  async delete(key: string): Promise<void> {
    await this.#send({ method: 'DELETE', key }, ({ body }) => readAll(body));
  }

  async list(folder: string): Promise<Listed[]> {
    const listed: Listed[] = [];
    const query = { 'list-type': '2', delimiter: '/', prefix: this.#address.prefix + folder };
    for (let token: string | undefined = ''; token !== undefined; ) {
      const last: string = token;
      const call: Call = { method: 'GET', query: last ? { ...query, 'continuation-token': last } : query };
      token = await this.#send(call, async ({ body, headers }) => {
        const xml = String(await readAll(body));
        const next = textOf(xml, 'IsTruncated') === 'true' ? (textOf(xml, 'NextContinuationToken') ?? '') : undefined;
        if (!xml.includes('</ListBucketResult>') || next === '' || next === last) {
          throw new HttpFault('EPROTO', 'the reply is not a listing in version 2 of that call');
        }
        const nowMs = Date.parse(headers.date ?? '') || this.surroundings.nowMs();
        for (const entry of elements(xml, 'Contents')) listed.push(parseEntry(entry, nowMs));
        return next;
      });
    }
    return listed;
  }

  /** Undefined if the object is missing, or the call's condition does not hold. */
  async #send<Result>(call: Call, read: (reply: HttpReply) => Promise<Result>): Promise<Result | undefined> {
    const keys = await this.#keysNow();
    try {
      return await this.#sendWith(keys, call, read);
    } catch (error) {
      // Keys can be revoked, or expire sooner than this machine's clock says.
      const fresh = errorCode(error) === 'EACCES' && this.#keys.renews ? await this.#keysNow(keys) : keys;
      if (areSameKeys(fresh, keys)) throw error;
      return this.#sendWith(fresh, call, read);
    }
  }

  /** An abort does not wait for a slow provider. */
  #keysNow(refused?: Credentials): Promise<Credentials | undefined> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = (): void => reject(signal?.reason);
      signal?.addEventListener('abort', abort);
      this.#keys
        .get(refused)
        .then(resolve, reject)
        .finally(() => signal?.removeEventListener('abort', abort));
    });
  }

  #sendWith<Result>(
    credentials: Credentials | undefined,
    call: Call,
    read: (reply: HttpReply) => Promise<Result>,
  ): Promise<Result | undefined> {
    const { method, key, body } = call;
    const { bucketUrl, prefix, region } = this.#address;
    const timeoutMs = this.#address.timeoutMs ?? ((body?.length ?? 0) > SMALL_BYTES ? UPLOAD_TIMEOUT_MS : TIMEOUT_MS);
    const { exchange, wait, nowMs } = this.surroundings;
    const query = Object.entries(call.query ?? {}).map(([name, value]) => `${name}=${encode(value)}`);
    const path = key === undefined ? `?${query.join('&')}` : `/${(prefix + key).split('/').map(encode).join('/')}`;
    const url = new URL(bucketUrl + path);
    const digest = hash('sha256', body ?? new Uint8Array(0), 'hex');
    const failure = `cannot ${key === undefined ? 'list' : VERBS[method]} ${this.name}/${key ?? ''} at ${url.origin}`;
    const retries = this.#address.retries ?? call.retries ?? DEFAULT_RETRIES;
    return withRetries({ retries, failure, wait, signal: this.signal }, () => {
      const sent = { region, nowMs: nowMs(), signed: credentials !== undefined, renews: this.#keys.renews };
      let headers = { ...call.headers };
      if (credentials) {
        headers['x-amz-date'] = new Date(sent.nowMs).toISOString().replace(/[-:]|\.\d+/g, '');
        headers['x-amz-content-sha256'] = digest;
        const request = { service: 's3', region, method, host: url.host, path: url.pathname + url.search, headers };
        headers = aws4.sign(request, credentials).headers as Record<string, string>;
      }
      return exchange({ method, url, headers, body, timeoutMs, signal: this.signal }, async (reply) => {
        const { status } = reply;
        // A cache may answer a read, with the date of long ago.
        if (status < 500 && (method !== 'GET' || key === undefined))
          this.#clock.observe(reply.headers.date, sent.nowMs, nowMs());
        const isUnchanged = status === 304 && isConditional(call);
        if ((status >= 200 && status < 300) || isUnchanged || (status === 416 && headers.range)) return read(reply);
        const xml = String(await readAll(reply.body));
        const isMissing = status === 404 && key !== undefined && (errorName(xml) ?? 'NoSuchKey') === 'NoSuchKey';
        if (method !== 'PUT' ? isMissing : isConditional(call) && (isMissing || status === 412)) return undefined;
        throw refusal(reply, xml, sent);
      });
    }).catch(markOutlook);
  }
}

/** Gives an error the outlook of the fault behind it. */
function markOutlook(error: Error): never {
  const outlook = mayPass(error) ? 'passing' : (error?.cause as { outlook?: Outlook } | undefined)?.outlook;
  throw outlook ? withOutlook(error, outlook) : error;
}

/** A bucket with Object Lock demands one. Every server knows MD5, but Node has none in FIPS mode. */
function checksumOf(body: Uint8Array): Record<string, string> {
  if (builtin('node:crypto').getFips()) return { 'x-amz-checksum-sha256': hash('sha256', body, 'base64') };
  return { 'content-md5': hash('md5', body, 'base64') };
}

function isConditional({ headers = {} }: Call): boolean {
  return 'if-match' in headers || 'if-none-match' in headers;
}

/** As signatures spell it: only letters, digits and `-_.~` stand for themselves. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** In this thread, since `subtle.digest` first copies the bytes, which costs as much as it saves. */
function hash(algorithm: string, bytes: Uint8Array, encoding: 'hex' | 'base64'): string {
  return builtin('node:crypto').createHash(algorithm).update(bytes).digest(encoding);
}

async function readAll(body: HttpReply['body']): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body) {
    length += chunk.length;
    if (length > MAX_WHOLE_BYTES) throw new HttpFault('EPROTO', `the reply is longer than ${MAX_WHOLE_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** An object whose age cannot be told counts as new, so that nothing is deleted too early. */
function parseEntry(xml: string, nowMs: number): Listed {
  const key = textOf(xml, 'Key') ?? '';
  const ageMs = Math.max(0, nowMs - Date.parse(textOf(xml, 'LastModified') ?? '') || 0);
  // A copy, as a slice would keep the whole page of the listing in memory.
  const name = Buffer.from(key.slice(key.lastIndexOf('/') + 1)).toString();
  return { name, size: Number(textOf(xml, 'Size')) || 0, ageMs };
}
