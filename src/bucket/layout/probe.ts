// Some servers take a conditional write and ignore its condition. Two pushers would then both be told that they won.
import { WhioError } from '../../errors.js';
import type { Objects } from '../objects.js';

const KEY = 'probe';
/** Always the same, so that on most servers two probes at once do not change the ETag under each other. */
const BODY = Buffer.from('whio writes this object to see whether the server honours If-Match and If-None-Match.\n');
const WRONG_ETAG = `"${'0'.repeat(32)}"`;
/** Where writing the same bytes gives a new ETag, another's probe or a repeated request can spoil a round. */
const MAX_ROUNDS = 3;

/** An ETag as the server wants it in `If-Match`. Ceph 16 refuses one with its quotes. */
export function spell(etag: string, bare: boolean): string {
  return bare ? etag.replace(/^"(.*)"$/, '$1') : etag;
}

/** Throws unless the server refuses a write whose `If-Match` is wrong. One request. */
export async function probeQuickly(objects: Objects, bareEtags: boolean): Promise<void> {
  if (objects.needsProbe && (await writesIfMatch(objects, spell(WRONG_ETAG, bareEtags)))) await probe(objects);
}

/** Throws unless the server honours both conditions. Returns whether it wants ETags without their quotes. */
export async function probe(objects: Objects): Promise<boolean> {
  if (!objects.needsProbe) return false;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const etag = (await objects.put(KEY, BODY))?.etag;
    if (!etag) throw untrusted(objects, 'gives no ETag');
    const overwrites = await objects.put(KEY, BODY, { condition: { 'if-none-match': '*' } });
    if (overwrites) throw untrusted(objects, 'ignores If-None-Match');
    for (const bare of [false, true]) {
      if (!(await writesIfMatch(objects, spell(etag, bare)))) continue;
      if (await writesIfMatch(objects, spell(WRONG_ETAG, bare))) throw untrusted(objects, 'ignores If-Match');
      return bare;
    }
  }
  throw untrusted(objects, 'refuses a correct If-Match');
}

async function writesIfMatch(objects: Objects, etag: string): Promise<boolean> {
  return (await objects.put(KEY, BODY, { condition: { 'if-match': etag } })) !== undefined;
}

function untrusted({ name }: Objects, fault: string): WhioError {
  const danger = 'without conditional writes, two writers could overwrite each other';
  return new WhioError('ENOTSUP', `cannot write to ${name}: its server ${fault}, and ${danger}`);
}
