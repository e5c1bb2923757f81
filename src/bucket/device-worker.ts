// BucketDevice's requests, which run in a worker thread.
import { WhioError } from '../errors.js';
import { BLOCK, type BlockRange } from '../store/upkeep/blocks/index.js';
import type { Address } from './address.js';
import { describeVersion, withHead } from './layout/head.js';
import { findVersion } from './layout/log.js';
import type { Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Credentials, Version, VersionChoice } from './options.js';
import { Objects } from './s3/objects.js';

/** How to reach a place, as of this call. */
export interface Access {
  address: Address;
  credentials: Credentials | undefined;
}

/** One version, unlike any other that has had its number. */
export interface Identity {
  number: number;
  pack: string;
}

/** Blocks in a row, from `block` on. */
export interface Piece {
  block: number;
  bytes: Uint8Array;
}

/** What opening a version gives. */
export interface Opened {
  identity: Identity;
  version: Version;
  size: number;
  /** Both headers, and what else is at hand. */
  pieces: Piece[];
}

/** So many blocks on each side of a read come along, if that takes no further request: keys in order lie in order. */
const NEARBY_BLOCKS = 8;
/** Devices need not be closed, so only the readers that were used last are kept. The others are opened again. */
const MAX_READERS = 16;

const readers = new Map<string, { reader: VersionReader; objects: Objects }>();

/** Opens the version that `choice` names. */
export async function open(access: Access, choice: VersionChoice): Promise<Opened> {
  const objects = new Objects(access.address, access);
  const reader = await withHead(objects, (head) => VersionReader.chosen(objects, head, choice));
  const { entry, header, headerBlock, top } = reader;
  const identity = { number: entry.number, pack: entry.ref.pack };
  remember(keyOf(access, identity), { reader, objects });
  const blocks: [number, Uint8Array][] = [[0, headerBlock], [1, headerBlock], ...top];
  const pieces = blocks.map(([block, bytes]) => ({ block, bytes: new Uint8Array(bytes) }));
  return { identity, version: describeVersion(entry), size: header.blockCount * BLOCK, pieces };
}

/** Those of the blocks that the version has, and perhaps some around them. */
export async function read(access: Access, identity: Identity, wanted: BlockRange): Promise<Piece[]> {
  const key = keyOf(access, identity);
  const opened = readers.get(key) ?? (await reopen(access, identity));
  remember(key, opened);
  opened.objects.credentials = access.credentials;
  const end = wanted.block + wanted.count;
  const first = Math.max(0, wanted.block - NEARBY_BLOCKS);
  const pieces: Piece[] = [];
  await opened.reader.fetch(
    [{ block: first, count: end + NEARBY_BLOCKS - first }],
    (block, bytes) => pieces.push({ block, bytes: bytes.slice() }),
    (runs: Run[]) => runs.filter(({ block, count }) => block < end && block + count > wanted.block),
  );
  return pieces;
}

async function reopen(access: Access, identity: Identity): Promise<{ reader: VersionReader; objects: Objects }> {
  const objects = new Objects(access.address, access);
  const reader = await withHead(objects, async (head) => {
    const entry = await findVersion(objects, head.log, head.horizon, ({ number }) => number <= identity.number);
    if (entry?.ref.pack === identity.pack) return VersionReader.of(objects, head, entry);
    throw new WhioError('ESTALE', `version ${identity.number} of ${objects.name} has been pruned`);
  });
  return { reader, objects };
}

function keyOf({ address }: Access, { pack }: Identity): string {
  return JSON.stringify([address, pack]);
}

function remember(key: string, opened: { reader: VersionReader; objects: Objects }): void {
  readers.delete(key);
  readers.set(key, opened);
  if (readers.size > MAX_READERS) readers.delete(readers.keys().next().value as string);
}
