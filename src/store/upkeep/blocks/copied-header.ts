import { WhioError } from '../../../errors.js';
import {
  chooseHeader,
  encodeHeader,
  type Header,
  hasNewerFeatures,
  holdsCommit,
  isSameCommit,
  NO_PAST_COMMITS,
  newerFormat,
} from '../../format/index.js';

/** The header's block for a copy that has this commit alone, and so none of the earlier ones that readers hold. */
export function portableHeader(header: Header, name: string): Buffer {
  if (header.base) throw new WhioError('ENOTSUP', `${name} is a fork, which cannot be pushed; push a backup of it`);
  if (hasNewerFeatures(header)) throw newerFormat(name, 'has features that this release cannot copy');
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
  return holdsCommit(later, earlier.commit, earlier.epochs[0].id);
}
