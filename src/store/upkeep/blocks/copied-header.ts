import {
  chooseHeader,
  encodeHeader,
  findRevision,
  type Header,
  isSameCommit,
  NO_PAST_COMMITS,
  newerFormat,
  revisionOf,
} from '../../format/index.js';

/** The header's block for a copy that has this commit alone, and so none of the earlier ones that readers hold. */
export function portableHeader(header: Header, name: string): Buffer {
  if (header.newerFeatures) throw newerFormat(name, 'has features that this release cannot copy');
  return encodeHeader({ ...header, past: NO_PAST_COMMITS });
}

/** Undoes `portableHeader`. */
export function decodeHeader(block: Uint8Array, name: string): Header {
  return chooseHeader(Buffer.concat([block, block]), 2 * block.length, name).header;
}

/**
 * Whether the epochs prove that `later` is `earlier` or grew from it. If so, whatever `later` reaches and was born by
 * `earlier` is in `earlier` too, at the same place: that holds across a restore, since a snapshot kept it alive.
 */
export function descendsFrom(later: Header, earlier: Header): boolean {
  if (later.commit <= earlier.commit) return isSameCommit(later, earlier);
  const { id } = earlier.epochs[0];
  if (findRevision(later.epochs, revisionOf(earlier.commit, id), later.commit) !== undefined) return true;
  // A restore cuts off the start of its own epoch. One handle made both commits, so one follows from the other.
  const oldest = later.epochs[later.epochs.length - 1];
  return oldest.id === id && oldest.firstCommit === later.branch && earlier.commit < later.branch;
}
