// BucketDevice's requests, which run in a worker thread.
import { WhioError } from '../errors.js';
import { BLOCK, type BlockRange } from '../store/upkeep/blocks/index.js';
import type { Address } from './address.js';
import { FolderReader } from './folder/folder-reader.js';
import { describeVersion, type KnownHead, withHead } from './layout/head.js';
import { findNumber } from './layout/log.js';
import type { Run } from './layout/runs.js';
import { VersionReader } from './layout/version-reader.js';
import type { Objects } from './objects.js';
import type { Credentials, Version, VersionChoice } from './options.js';
import { S3Objects } from './s3/s3-objects.js';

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

/** A version that is being read, and the keys that its device gave last. */
interface Reading {
  reader: VersionReader;
  access: Access;
}

const readings = new Map<string, Reading>();
/** A replica opens the same place each second, and mostly finds it unchanged. */
let lastOpened: { address: string; head: KnownHead } | undefined;

/** Opens the version that `choice` names. */
export async function open(access: Access, choice: VersionChoice): Promise<Opened> {
  const [objects, address] = [objectsFor(access), JSON.stringify(access.address)];
  const choose = (head: KnownHead): Promise<VersionReader> => {
    lastOpened = { address, head };
    return VersionReader.chosen(objects, head, choice);
  };
  const reader = await withHead(objects, choose, lastOpened?.address === address ? lastOpened.head : undefined);
  const { entry, header, headerBlock, top } = reader;
  const identity = { number: entry.number, pack: entry.ref.pack };
  remember(keyOf(access, identity), { reader, access });
  const blocks: [number, Uint8Array][] = [[0, headerBlock], [1, headerBlock], ...top];
  const pieces = blocks.map(([block, bytes]) => ({ block, bytes: new Uint8Array(bytes) }));
  return { identity, version: describeVersion(entry), size: header.blockCount * BLOCK, pieces };
}

/** Those of the blocks that the version has, and perhaps some around them. */
export async function read(access: Access, identity: Identity, wanted: BlockRange): Promise<Piece[]> {
  const key = keyOf(access, identity);
  const reading = readings.get(key) ?? (await reopen(access, identity));
  remember(key, reading);
  reading.access.credentials = access.credentials;
  const end = wanted.block + wanted.count;
  const first = Math.max(0, wanted.block - NEARBY_BLOCKS);
  const pieces: Piece[] = [];
  await reading.reader.fetch(
    [{ block: first, count: end + NEARBY_BLOCKS - first }],
    (block, bytes) => pieces.push({ block, bytes: bytes.slice() }),
    (runs: Run[]) => runs.filter(({ block, count }) => block < end && block + count > wanted.block),
  );
  return pieces;
}

async function reopen(access: Access, identity: Identity): Promise<Reading> {
  const objects = objectsFor(access);
  const reader = await withHead(objects, async (head) => {
    const entry = await findNumber(objects, head.log, head.horizon, identity.number);
    if (entry?.ref.pack === identity.pack) return VersionReader.of(objects, head, entry);
    throw new WhioError('ESTALE', `version ${identity.number} of ${objects.name} has been pruned`);
  });
  return { reader, access };
}

/** They sign with the keys that `access` has at the time. A profile's or a role's are fetched in this thread. */
function objectsFor(access: Access): Objects {
  const { address, credentials } = access;
  if ('path' in address) return new FolderReader(address, {});
  return new S3Objects(address, { credentials: credentials && ((): Credentials => access.credentials ?? credentials) });
}

function keyOf({ address }: Access, { pack }: Identity): string {
  return JSON.stringify([address, pack]);
}

function remember(key: string, reading: Reading): void {
  readings.delete(key);
  readings.set(key, reading);
  if (readings.size > MAX_READERS) readings.delete(readings.keys().next().value as string);
}
