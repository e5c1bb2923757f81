import aws4 from 'aws4';
import { HttpFault, type HttpReply, withRetries } from '../../dev/http-client.js';
import { readPart } from '../../dev/http-reply.js';
import { builtin } from '../../internal/runtime.js';
import { type Address, checkedCredentials, credentialsFromEnvironment } from '../address.js';
import type { BucketOptions, Credentials } from '../options.js';
import { errorName, refusal } from './refusals.js';
import { REAL_SIZES, REAL_SURROUNDINGS, type Sizes, type Surroundings } from './surroundings.js';
import { elements, textOf } from './xml.js';

/** What must hold for a write to happen. */
export type Condition = { 'if-match': string } | { 'if-none-match': '*' };

/** An object in a listing. */
export interface Listed {
  /** The last part of its key. */
  name: string;
  size: number;
  /** How long ago it was written, by the server's own clock. */
  ageMs: number;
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
/** No HEAD, listing or error comes near this. */
const MAX_WHOLE_BYTES = 16 * 1024 * 1024;
/** A larger body gets the longer timeout. */
const SMALL_BYTES = 256 * 1024;
const TIMEOUT_MS = 10_000;
/** The kernel takes megabytes at once, and shows no progress while a slow link drains them. */
const UPLOAD_TIMEOUT_MS = 60_000;
const VERBS = { GET: 'read', PUT: 'write', DELETE: 'delete' };

/** The objects of one place in a bucket. Keys are relative to it. No redirect is followed, so no secret travels on. */
export class Objects {
  readonly name: string;
  readonly surroundings: Surroundings;
  readonly sizes: Sizes;
  readonly #address: Address;
  /** May be set between calls. */
  credentials: BucketOptions['credentials'];

  constructor(
    address: Address,
    { credentials, simulated }: BucketOptions,
    readonly signal?: AbortSignal,
  ) {
    this.name = address.name;
    this.#address = address;
    this.credentials = credentials ?? credentialsFromEnvironment();
    this.surroundings = { ...REAL_SURROUNDINGS, ...simulated };
    this.sizes = { ...REAL_SIZES, ...simulated?.sizes };
  }

  /** A small object as it is now. Undefined if there is none. */
  get(key: string): Promise<{ bytes: Buffer; etag: string | undefined } | undefined> {
    const call: Call = { method: 'GET', key, headers: { 'cache-control': 'no-cache' } };
    return this.#send(call, async ({ body, headers }) => ({ bytes: await readAll(body), etag: headers.etag }));
  }

  /** Part of an object, or less if the object ends sooner. Undefined if there is none. It may be put in `room`. */
  getRange(key: string, start: number, end: number, room?: Uint8Array): Promise<Uint8Array | undefined> {
    const call: Call = { method: 'GET', key, headers: { range: `bytes=${start}-${end - 1}` } };
    return this.#send(call, async (reply) => (await readPart(reply, { start, end }, room)).bytes);
  }

  /** Writes an object. Undefined if `condition` does not hold, which may be due to an earlier try of this very call. */
  put(
    key: string,
    body: Uint8Array,
    { condition, patient }: { condition?: Condition; patient?: boolean } = {},
  ): Promise<{ etag: string | undefined } | undefined> {
    const headers = { 'content-type': 'application/octet-stream', 'content-length': `${body.length}`, ...condition };
    const call: Call = { method: 'PUT', key, headers, body, retries: patient ? PATIENT_RETRIES : undefined };
    return this.#send(call, async (reply) => {
      await readAll(reply.body);
      return { etag: reply.headers.etag };
    });
  }

  /** Deletes an object, if it is there. */
  async delete(key: string): Promise<void> {
    await this.#send({ method: 'DELETE', key }, ({ body }) => readAll(body));
  }

  /** The objects directly in a folder, whose name ends in a slash. */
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
    const { method, key, body } = call;
    const { bucketUrl, prefix, region } = this.#address;
    const timeoutMs = this.#address.timeoutMs ?? ((body?.length ?? 0) > SMALL_BYTES ? UPLOAD_TIMEOUT_MS : TIMEOUT_MS);
    const { exchange, wait, nowMs } = this.surroundings;
    const query = Object.entries(call.query ?? {}).map(([name, value]) => `${name}=${encode(value)}`);
    const path = key === undefined ? `?${query.join('&')}` : `/${(prefix + key).split('/').map(encode).join('/')}`;
    const url = new URL(bucketUrl + path);
    const digest = sha256(body ?? new Uint8Array(0));
    const failure = `cannot ${key === undefined ? 'list' : VERBS[method]} ${this.name}/${key ?? ''} at ${url.origin}`;
    const retries = this.#address.retries ?? call.retries ?? DEFAULT_RETRIES;
    const given = typeof this.credentials === 'function' ? await this.credentials() : this.credentials;
    const credentials = this.credentials === undefined ? undefined : checkedCredentials(given as Credentials);
    return withRetries({ retries, failure, wait, signal: this.signal }, () => {
      const sent = { region, nowMs: nowMs(), signed: credentials !== undefined };
      let headers = { ...call.headers };
      if (credentials) {
        headers['x-amz-date'] = new Date(sent.nowMs).toISOString().replace(/[-:]|\.\d+/g, '');
        headers['x-amz-content-sha256'] = digest;
        const request = { service: 's3', region, method, host: url.host, path: url.pathname + url.search, headers };
        headers = aws4.sign(request, credentials).headers as Record<string, string>;
      }
      return exchange({ method, url, headers, body, timeoutMs, signal: this.signal }, async (reply) => {
        const { status } = reply;
        if ((status >= 200 && status < 300) || (status === 416 && headers.range)) return read(reply);
        const xml = String(await readAll(reply.body));
        const isMissing = status === 404 && key !== undefined && (errorName(xml) ?? 'NoSuchKey') === 'NoSuchKey';
        if (method !== 'PUT' ? isMissing : isConditional(call) && (isMissing || status === 412)) return undefined;
        throw refusal(reply, xml, sent);
      });
    });
  }
}

function isConditional({ headers = {} }: Call): boolean {
  return 'if-match' in headers || 'if-none-match' in headers;
}

/** As signatures spell it: only letters, digits and `-_.~` stand for themselves. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** In this thread, since `subtle.digest` first copies the bytes, which costs as much as it saves. */
function sha256(bytes: Uint8Array): string {
  return builtin('node:crypto').createHash('sha256').update(bytes).digest('hex');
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
