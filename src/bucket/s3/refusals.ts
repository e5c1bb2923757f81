// What S3's error replies mean. They quote keys and signatures, so only words of a known shape reach a message.
import { describeStatus, HttpFault, type HttpReply, retryDelay } from '../../dev/http-client.js';
import { withOutlook } from '../patience.js';
import { textOf } from './xml.js';

/** What the request was sent with. */
export interface Sent {
  region: string;
  nowMs: number;
  signed: boolean;
  /** The source of the keys may give others later. */
  renews: boolean;
}

/** S3 refuses a request whose time is further from its own than this. */
export const MAX_SKEW_MS = 15 * 60_000;
/** With these, the same request may succeed next time, although the status is 400 or 409. */
const PASSING_CODES = [
  'RequestTimeout',
  'IncompleteBody',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
  'ConditionalRequestConflict',
  'OperationAborted',
];
/** Later keys may mend these. */
const OLD_KEY_CODES = ['ExpiredToken', 'TokenRefreshRequired', 'InvalidToken', 'InvalidAccessKeyId'];
const EXPIRED = 'the keys have expired; those of AWS_PROFILE or of a role are renewed, but exported ones are not';
const REASONS = new Map([
  ['NoSuchBucket', ['ENOENT', 'there is no such bucket']],
  ['InvalidBucketName', ['EINVAL', 'that is not a valid name for a bucket']],
  ['InvalidAccessKeyId', ['EACCES', 'the server does not know the access key; check AWS_ACCESS_KEY_ID']],
  ['SignatureDoesNotMatch', ['EACCES', 'the secret key is wrong; check AWS_SECRET_ACCESS_KEY']],
  ['ExpiredToken', ['EACCES', EXPIRED]],
  ['TokenRefreshRequired', ['EACCES', EXPIRED]],
  ['InvalidToken', ['EACCES', 'the session token is not valid; check AWS_SESSION_TOKEN']],
  ['InvalidObjectState', ['EIO', 'the object is in an archive class of storage, and has to be restored first']],
  ['QuotaExceeded', ['ENOSPC', "the bucket's quota is used up"]],
  ['NotImplemented', ['ENOTSUP', 'the server lacks something that is needed, such as conditional writes']],
]);

/** The name that an error reply gives to what went wrong, such as `NoSuchKey`. */
export function errorName(xml: string): string | undefined {
  return /^(?=.*[a-z])[A-Z][A-Za-z]{2,36}(?:256Mismatch)?$/.exec(textOf(xml, 'Code') ?? '')?.[0];
}

/** Why the server refused a request. */
export function refusal(reply: Omit<HttpReply, 'body'>, xml: string, sent: Sent): HttpFault {
  const name = errorName(xml) ?? '';
  const fault = faultOf(reply, xml, name, sent);
  if (sent.renews && name === 'ExpiredToken') return withOutlook(fault, 'passing');
  // A refusal without a name is not S3's, but that of a proxy or a portal on the way.
  const isDoubtful = name === '' || (sent.renews && OLD_KEY_CODES.includes(name));
  return isDoubtful && !('outlook' in fault) ? withOutlook(fault, 'doubtful') : fault;
}

function faultOf(reply: Omit<HttpReply, 'body'>, xml: string, name: string, sent: Sent): HttpFault {
  const { status, headers } = reply;
  const answer = describeStatus(status) + (name && ` (${name})`);
  const retryAfterMs = status === 409 || PASSING_CODES.includes(name) ? 0 : retryDelay(reply);
  if (retryAfterMs !== undefined) return new HttpFault('EIO', answer, retryAfterMs);

  const region = /^[a-z][a-z\d-]{1,30}$/.exec(
    String(headers['x-amz-bucket-region'] ?? textOf(xml, 'Region') ?? ''),
  )?.[0];
  if (region && region !== sent.region && status !== 403 && status !== 404) {
    return new HttpFault('EINVAL', `the bucket is in the region ${region}, not ${sent.region}; set AWS_REGION`);
  }
  if ((status >= 300 && status < 400) || /^(AuthorizationHeaderMalformed|Illegal.*Location|InvalidRegion)/.test(name)) {
    const advice = 'check AWS_REGION and AWS_ENDPOINT_URL';
    return new HttpFault('EINVAL', `the bucket is not in the region ${sent.region} there: ${answer}; ${advice}`);
  }
  const skewMs = sent.nowMs - Date.parse(textOf(xml, 'ServerTime') ?? headers.date ?? '');
  if (name === 'RequestTimeTooSkewed' || (sent.signed && status === 403 && Math.abs(skewMs) > MAX_SKEW_MS)) {
    const minutes = Math.round(Math.abs(skewMs) / 60_000);
    const how = minutes > 0 ? `${minutes} minutes ${skewMs > 0 ? 'ahead of' : 'behind'}` : 'too far from';
    return withOutlook(new HttpFault('EACCES', `this machine's clock is ${how} the server's; set it right`), 'passing');
  }
  const [code, reason] = REASONS.get(status === 501 ? 'NotImplemented' : name) ?? [];
  if (code) return new HttpFault(code, reason);
  if (status >= 500) return withOutlook(new HttpFault('EIO', answer), 'passing');
  if (status !== 401 && status !== 403) return new HttpFault('EIO', answer);
  if (sent.signed) return new HttpFault('EACCES', `access is denied to these keys: ${answer}`);
  return new HttpFault(
    'EACCES',
    'access is denied, and no keys are set: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE',
  );
}
