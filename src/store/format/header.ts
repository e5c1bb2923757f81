import { WhioError } from '../../errors.js';
import { crc32 } from './checksum.js';
import { KNOWN_FEATURES, ReadOnlyFeature } from './features.js';
import { EXTRA_FEATURES, featuresOf, getExtras, type HeaderExtras, setExtras } from './header-extras.js';
import {
  BASE_BLOCK,
  BLOCK,
  FIRST_BLOCK,
  get16,
  get32,
  get48,
  getRoot,
  isPlausible,
  MAX_BLOCKS,
  POINTER_BYTES,
  type Pointer,
  set16,
  set32,
  set48,
  setPointer,
} from './layout.js';
import { decodeEpochs, EPOCH_BYTES, type Epoch, encodeEpochs, newEpochId } from './lineage.js';
import { EMPTY_MAP, getMapRoot, type MapRoot, setMapRoot } from './map-node.js';
import { getPastCommits, NO_PAST_COMMITS, type PastCommits, setPastCommits } from './past-commits.js';

/** The format that this release writes. docs/internals/format.md describes it. */
export const FORMAT_VERSION = 1;
/** The first header of a container fits in one sector, so that writing it is all or nothing. */
export const SECTOR = 512;

/** A header's magic, checksum and commit number lie within this many bytes. */
export const HEAD_BYTES = 40;

/** What the tables of a container are used for. */
export type ContainerKind = 'store' | 'volume';

/** Everything that a commit records outside its blocks. */
export interface Header extends HeaderExtras {
  readonly kind: ContainerKind;
  /** The size of the device, if it cannot change; otherwise 0. What lies beyond is not the container's. */
  readonly fixedSize: number;
  /** Bits of `ReadOnlyFeature`, and perhaps of a later release's. */
  readonly readOnlyFeatures: number;
  /** Bits of `Feature`. */
  readonly features: number;
  readonly commit: number;
  /** The length that the commit needs the device to have. */
  readonly blockCount: number;
  readonly usedBlocks: number;
  readonly liveBytes: number;
  /** 0 for no limit. */
  readonly maxSize: number;
  readonly nextBlobId: number;
  /** The last commit that restored a snapshot, or 0. */
  readonly branch: number;
  readonly root: Pointer | undefined;
  readonly snapshotRoot: Pointer | undefined;
  readonly map: MapRoot;
  /** Newest first. */
  readonly epochs: readonly Epoch[];
  readonly past: PastCommits;
}

/** How a header came to be in its slot. Of two headers of one commit, the one with the lower role is durable. */
export const Role = {
  /** The first of its commit, flushed together with the commit's blocks. It carries an incompatible feature flag. */
  unconfirmed: -1,
  /** The first of its commit, written once the commit's blocks were durable. */
  original: 0,
  /** A copy, written once the other slot was durable. */
  twin: 1,
  /** A copy that replaces an unconfirmed header, written once the twin was durable. */
  settled: 2,
  /** A copy of a header that another process wrote, which vouches for nothing. */
  adopted: 3,
} as const;

/** A value of `Role`. */
export type Role = (typeof Role)[keyof typeof Role];

const MAGIC = Buffer.from('\x89whio\r\n\x1a', 'latin1');
const KINDS: readonly ContainerKind[] = ['store', 'volume'];
const CHECKSUM_CRC32 = 1;
/** A compatible feature: the header lists earlier commits. */
const LISTS_PAST_COMMITS = 1;
/** An incompatible feature: the header has the role `unconfirmed`. */
const UNCONFIRMED = 1;
const NUMBERS = [
  'commit',
  'blockCount',
  'usedBlocks',
  'liveBytes',
  'maxSize',
  'nextBlobId',
  'branch',
  'fixedSize',
] as const;
const At = {
  crc: 8,
  version: 12,
  checksumKind: 14,
  pointerBytes: 15,
  compatibleFeatures: 16,
  readOnlyCompatibleFeatures: 20,
  incompatibleFeatures: 24,
  kind: 28,
  role: 29,
  epochCount: 30,
  numbers: 32,
  root: 80,
  snapshotRoot: 96,
  map: 112,
  extras: 160,
  endOfEpochs: 2976,
} as const;

/** The header of a container that holds nothing. */
export function firstHeader(kind: ContainerKind, maxSize = 0, fixedSize = 0): Header {
  return {
    kind,
    fixedSize,
    readOnlyFeatures: 0,
    features: 0,
    commit: 0,
    blockCount: FIRST_BLOCK,
    usedBlocks: 0,
    liveBytes: 0,
    maxSize,
    nextBlobId: 1,
    branch: 0,
    root: undefined,
    snapshotRoot: undefined,
    map: EMPTY_MAP,
    epochs: [{ id: newEpochId(), firstCommit: 0 }],
    past: NO_PAST_COMMITS,
    wrappedKey: undefined,
    tag: undefined,
    base: undefined,
  };
}

/** Makes `block` hold `header`, and returns it. */
export function encodeHeader(header: Header, role: Role = Role.original, block = Buffer.allocUnsafe(BLOCK)): Buffer {
  block.fill(0);
  block.set(MAGIC);
  set16(block, At.version, FORMAT_VERSION);
  block[At.checksumKind] = CHECKSUM_CRC32;
  block[At.pointerBytes] = POINTER_BYTES;
  set32(block, At.readOnlyCompatibleFeatures, header.readOnlyFeatures);
  set32(block, At.incompatibleFeatures, header.features | featuresOf(header));
  block[At.kind] = KINDS.indexOf(header.kind);
  for (const [index, name] of NUMBERS.entries()) set48(block, At.numbers + 6 * index, header[name]);
  setPointer(block, At.root, header.root);
  setPointer(block, At.snapshotRoot, header.snapshotRoot);
  setMapRoot(block, At.map, header.map);
  const epochsAt = setExtras(block, At.extras, header);
  const epochCount = Math.min(header.epochs.length, epochsThatFit(epochsAt));
  set16(block, At.epochCount, epochCount);
  block.set(encodeEpochs(header.epochs).subarray(0, epochCount * EPOCH_BYTES), epochsAt);
  if (header.past.listed.length > 0 || header.past.unlisted) {
    set32(block, At.compatibleFeatures, LISTS_PAST_COMMITS);
    setPastCommits(block, header.past);
  }
  return withRole(block, role);
}

/** What the tag of an encrypted container's header covers: all but what differs between the copies of one commit. */
export function authenticatedBytes(header: Header): Uint8Array {
  return encodeHeader({ ...header, tag: undefined, past: NO_PAST_COMMITS }).subarray(At.version, At.endOfEpochs);
}

/** Whether a header has features that this release can read past but not keep up to date. */
export function hasNewerFeatures({ readOnlyFeatures }: Header): boolean {
  return (readOnlyFeatures & ~ReadOnlyFeature.hasForks) !== 0;
}

/** Gives an encoded header another role, and returns it. */
export function withRole(block: Buffer, role: Role): Buffer {
  const others = get32(block, At.incompatibleFeatures) & ~UNCONFIRMED;
  set32(block, At.incompatibleFeatures, role === Role.unconfirmed ? others | UNCONFIRMED : others);
  block[At.role] = Math.max(Role.original, role);
  set32(block, At.crc, crc32(block.subarray(At.version)));
  return block;
}

/** The role of a header, given at least its first `HEAD_BYTES`. */
export function roleOf(block: Uint8Array): number {
  return get32(block, At.incompatibleFeatures) & UNCONFIRMED ? Role.unconfirmed : block[At.role];
}

/** Whether two headers are of one commit in one history. */
export function isSameCommit(a: Header, b: Header): boolean {
  return (
    a.commit === b.commit &&
    a.epochs[0]?.id === b.epochs[0]?.id &&
    a.map.crc === b.map.crc &&
    a.root?.crc === b.root?.crc
  );
}

/** Whether the fields of a header agree with each other. */
export function isSound(header: Header): boolean {
  const { commit, blockCount, usedBlocks, branch, root, snapshotRoot, map, epochs, base } = header;
  const rootsAreSound = [root, snapshotRoot].every(
    (each): boolean =>
      !each || (isPlausible(each, commit) && (each.block < blockCount || (!!base && each.block >= BASE_BLOCK))),
  );
  const mostBlocks = base ? BASE_BLOCK : MAX_BLOCKS;
  const sizeIsSound = FIRST_BLOCK + usedBlocks <= blockCount && blockCount <= (commit > 0 ? mostBlocks : FIRST_BLOCK);
  return rootsAreSound && sizeIsSound && map.block < blockCount && epochs.length > 0 && branch <= commit;
}

/** Whether a block is the start of a first header whose writing was cut off. */
export function isTornFirstHeader(block: Buffer): boolean {
  const begunAsOurs = block[0] === MAGIC[0] && MAGIC.every((byte, at) => [0, byte].includes(block[at]));
  return begunAsOurs && !isIntact(block) && get48(block, At.numbers) === 0;
}

/** Throws if the two header blocks are of a later format. */
export function checkVersions(blocks: Buffer[], name: string): void {
  // A later format may use another checksum, but rot would not give both headers the same wrong version.
  const agree = blocks.every(hasMagic) && get16(blocks[0], At.version) === get16(blocks[1], At.version);
  for (const block of blocks) {
    const version = get16(block, At.version);
    if (version > FORMAT_VERSION && (agree || isIntact(block))) {
      throw newerFormat(name, `is in format version ${version}, and this release reads up to ${FORMAT_VERSION}`);
    }
  }
}

/** The error for a container that lacks its end. */
export function cutShort(name: string, size: number, needed: number): WhioError {
  return new WhioError('ECORRUPT', `${name} is cut short: it has ${size} bytes of at least ${needed}`);
}

/** The error for a container that a later release wrote. */
export function newerFormat(name: string, reason: string): WhioError {
  return new WhioError('ENOTSUP', `${name} needs a newer release of whio: it ${reason}`);
}

/** Whether a block starts as a header does. */
export function hasMagic(block: Buffer): boolean {
  return MAGIC.equals(block.subarray(0, MAGIC.length));
}

/** Whether a block is a header whose checksum is right. */
export function isIntact(block: Buffer): boolean {
  return hasMagic(block) && get32(block, At.crc) === crc32(block.subarray(At.version));
}

/** Reads an intact header. */
export function decodeHeader(block: Buffer, name: string): Header {
  const flags = get32(block, At.incompatibleFeatures);
  const features = flags & ~(UNCONFIRMED | EXTRA_FEATURES);
  const unknown = (features & ~KNOWN_FEATURES) >>> 0;
  if (unknown !== 0) throw newerFormat(name, `uses the format features 0x${unknown.toString(16)}`);
  const kind = KINDS[block[At.kind]];
  if (!kind || block[At.checksumKind] !== CHECKSUM_CRC32 || block[At.pointerBytes] !== POINTER_BYTES) {
    throw newerFormat(name, 'uses an unknown kind of container, checksum or pointer');
  }
  const [commit, blockCount, usedBlocks, liveBytes, maxSize, nextBlobId, branch, fixedSize] = NUMBERS.map(
    (_: string, index: number): number => get48(block, At.numbers + 6 * index),
  );
  const [extras, epochsAt] = getExtras(block, At.extras, flags);
  const epochCount = Math.min(get16(block, At.epochCount), epochsThatFit(epochsAt));
  const epochs = decodeEpochs(block, epochsAt, epochCount);
  const [root, snapshotRoot] = [getRoot(block, At.root), getRoot(block, At.snapshotRoot)];
  const map = getMapRoot(block, At.map);
  const readOnlyFeatures = get32(block, At.readOnlyCompatibleFeatures);
  const numbers = { commit, blockCount, usedBlocks, liveBytes, maxSize, nextBlobId, branch, fixedSize };
  const past =
    get32(block, At.compatibleFeatures) & LISTS_PAST_COMMITS ? getPastCommits(block, commit) : NO_PAST_COMMITS;
  const header = map && {
    kind,
    readOnlyFeatures,
    features,
    ...numbers,
    root,
    snapshotRoot,
    map,
    epochs,
    past,
    ...extras,
  };
  if (header && isSound(header)) return header;
  throw new WhioError('ECORRUPT', `${name} is damaged: its header contradicts itself`);
}

function epochsThatFit(start: number): number {
  return Math.floor((At.endOfEpochs - start) / EPOCH_BYTES);
}
