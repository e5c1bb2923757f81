// S3 as its documentation describes it, in memory. It checks no signatures: the system test has a real server for that.
import { createHash } from 'node:crypto';

const hash = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('hex');
const escapeXml = (text) => text.replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** An error reply. Like S3's, it quotes the request's secrets. */
export function refuse(status, code, request, more = '') {
  const quoted = `${request.headers.authorization} ${request.headers['x-amz-security-token']}`;
  return {
    status,
    headers: {},
    body: Buffer.from(`<Error><Code>${code}</Code><Message>${quoted}</Message>${more}</Error>`),
  };
}

/** One bucket, named `bucket`. */
export class FakeS3 {
  /** By key: `bytes`, `etag` and `writtenMs`. */
  objects = new Map();
  keysPerPage = 1000;
  /** Like Ceph 16, match `If-Match` only without quotes. */
  bareEtags = false;
  /** The conditions that it overlooks. */
  ignores = [];
  nowMs = Date.now;

  /** A request has `method`, `url` (path and query), `headers` in lower case and `body`. */
  handle(request) {
    const reply = this.#answer(request);
    const body = reply.body ?? Buffer.alloc(0);
    const headers = {
      date: new Date(this.nowMs()).toUTCString(),
      'content-length': `${body.length}`,
      ...reply.headers,
    };
    return { status: reply.status, headers, body };
  }

  #answer(request) {
    const { method, headers, body } = request;
    const url = new URL(request.url, 'http://127.0.0.1');
    const [, bucket, ...parts] = url.pathname.split('/');
    if (bucket !== 'bucket') return refuse(404, 'NoSuchBucket', request);
    if (parts.length === 0) return this.#list(url.searchParams);
    // S3 takes a plus for a space.
    const key = decodeURIComponent(parts.join('/').replaceAll('+', ' '));
    const object = this.objects.get(key);
    if (method === 'DELETE') return { status: 204, deleted: this.objects.delete(key) };
    if (method === 'GET') return object ? this.#get(object, request) : refuse(404, 'NoSuchKey', request);
    if (Number(headers['content-length']) !== body.length) return refuse(411, 'MissingContentLength', request);
    if (headers['x-amz-content-sha256'] !== hash('sha256', body))
      return refuse(400, 'XAmzContentSHA256Mismatch', request);
    if (headers['content-md5'] && headers['content-md5'] !== createHash('md5').update(body).digest('base64'))
      return refuse(400, 'BadDigest', request);
    const condition = (name) => (this.ignores.includes(name) ? undefined : headers[name]);
    if (condition('if-none-match') === '*' && object) return refuse(412, 'PreconditionFailed', request);
    if (condition('if-match') !== undefined) {
      if (!object) return refuse(404, 'NoSuchKey', request);
      const expected = this.bareEtags ? object.etag.slice(1, -1) : object.etag;
      if (headers['if-match'] !== expected) return refuse(412, 'PreconditionFailed', request);
    }
    return { status: 200, headers: { etag: this.store(key, body) } };
  }

  /** Writes an object, and returns its ETag. */
  store(key, bytes) {
    const etag = `"${hash('md5', bytes)}"`;
    this.objects.set(key, { bytes: Buffer.from(bytes), etag, writtenMs: this.nowMs() });
    return etag;
  }

  #get({ bytes, etag }, request) {
    if (request.headers['if-none-match'] === etag) return { status: 304, headers: { etag } };
    if (!request.headers.range) return { status: 200, headers: { etag }, body: bytes };
    const [first, last] = request.headers.range.match(/\d+/g).map(Number);
    if (first >= bytes.length) return refuse(416, 'InvalidRange', request);
    const body = bytes.subarray(first, last + 1);
    const range = `bytes ${first}-${first + body.length - 1}/${bytes.length}`;
    return { status: 206, headers: { etag, 'content-range': range }, body };
  }

  #list(query) {
    const prefix = query.get('prefix');
    const after = Buffer.from(query.get('continuation-token')?.slice(2) ?? '', 'base64').toString();
    const isListed = (key) =>
      key.startsWith(prefix) && key > after && !key.includes(query.get('delimiter'), prefix.length);
    const keys = [...this.objects.keys()].filter(isListed).sort();
    const page = keys.slice(0, this.keysPerPage);
    const contents = page.map((key) => {
      const { bytes, writtenMs } = this.objects.get(key);
      const time = new Date(writtenMs).toISOString();
      return `<Contents><Key>${escapeXml(key)}</Key><LastModified>${time}</LastModified><Size>${bytes.length}</Size></Contents>`;
    });
    const isTruncated = keys.length > page.length;
    const token = isTruncated ? escapeXml(`+&${Buffer.from(page.at(-1)).toString('base64')}`) : '';
    const next = token && `<NextContinuationToken>${token}</NextContinuationToken>`;
    const xml = `<ListBucketResult><IsTruncated>${isTruncated}</IsTruncated>${next}${contents.join('')}</ListBucketResult>`;
    return { status: 200, body: Buffer.from(xml) };
  }
}
