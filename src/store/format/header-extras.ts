import { get16, get48, getRoot, type Pointer, set16, set48, setPointer } from './layout.js';

/** The state that a fork was made from. */
export interface BaseLink {
  /** From the fork's folder, with forward slashes. Empty if the base is no file. */
  readonly path: string;
  readonly commit: number;
  readonly epochId: string;
  /** As the base has it. */
  readonly root: Pointer | undefined;
}

/** The parts of a header that only some containers have. They lie before the epochs, and each sets an incompatible flag. */
export interface HeaderExtras {
  /** Of an encrypted container: its master key, encrypted with the user's secret. */
  readonly wrappedKey: Uint8Array | undefined;
  /** Of an encrypted container: what authenticates the header. */
  readonly tag: Uint8Array | undefined;
  /** Of a fork. */
  readonly base: BaseLink | undefined;
}

/** The length of `wrappedKey`. */
export const WRAPPED_KEY_BYTES = 92;
/** The most bytes in the path of a base. */
export const MAX_BASE_PATH_BYTES = 1024;

const FORK = 1 << 10;
const ENCRYPTED = 1 << 11;
/** The flags that extras set. */
export const EXTRA_FEATURES: number = FORK | ENCRYPTED;

const HEADER_TAG_BYTES = 32;
const InLink = { commit: 0, epoch: 6, root: 22, pathLength: 38, path: 40 } as const;

/** The flags that these extras set. */
export function featuresOf({ wrappedKey, base }: HeaderExtras): number {
  return (wrappedKey ? ENCRYPTED : 0) | (base ? FORK : 0);
}

/** Writes the extras from `start` on, and returns where they end. */
export function setExtras(block: Buffer, start: number, { wrappedKey, tag, base }: HeaderExtras): number {
  let at = start;
  if (wrappedKey) {
    block.set(wrappedKey, at);
    if (tag) block.set(tag, at + WRAPPED_KEY_BYTES);
    at += WRAPPED_KEY_BYTES + HEADER_TAG_BYTES;
  }
  if (!base) return at;
  set48(block, at + InLink.commit, base.commit);
  block.write(base.epochId, at + InLink.epoch, 'hex');
  setPointer(block, at + InLink.root, base.root);
  const pathLength = block.write(base.path, at + InLink.path, MAX_BASE_PATH_BYTES);
  set16(block, at + InLink.pathLength, pathLength);
  return at + InLink.path + pathLength;
}

/** Reads the extras that `features` announce, and tells where they end. */
export function getExtras(block: Buffer, start: number, features: number): [extras: HeaderExtras, end: number] {
  let at = start;
  const take = (length: number): Buffer => {
    at += length;
    return Buffer.from(block.subarray(at - length, at));
  };
  const [wrappedKey, tag] = features & ENCRYPTED ? [take(WRAPPED_KEY_BYTES), take(HEADER_TAG_BYTES)] : [];
  if (!(features & FORK)) return [{ wrappedKey, tag, base: undefined }, at];
  const link = take(InLink.path);
  const base = {
    path: take(Math.min(get16(link, InLink.pathLength), MAX_BASE_PATH_BYTES)).toString(),
    commit: get48(link, InLink.commit),
    epochId: link.toString('hex', InLink.epoch, InLink.root),
    root: getRoot(link, InLink.root),
  };
  return [{ wrappedKey, tag, base }, at];
}
