import { WhioError } from '../../errors.js';
import {
  checkVersions,
  cutShort,
  decodeHeader,
  HEAD_BYTES,
  type Header,
  hasMagic,
  isIntact,
  Role,
  roleOf,
} from './header.js';
import { BLOCK, FIRST_BLOCK } from './layout.js';

/** The number of a header's block: 0 for slot A, and 1 for slot B. */
export type Slot = 0 | 1;

/** What the two slots of a container say. */
export interface ChosenHeader {
  readonly header: Header;
  /** The slot that is best known to hold `header` durably. The next header goes to the other. */
  readonly slot: Slot;
  /**
   * With `twinned`, the other slot vouches that this one is durable. With `single` it does not, but the commit's blocks
   * are durable. With `unconfirmed`, even those may not be.
   */
  readonly standing: 'twinned' | 'single' | 'unconfirmed';
  /** The commit in the other slot, if that is an earlier one. An unconfirmed commit always has one. */
  readonly before?: Header;
  /** The slot of this commit that has the role `unconfirmed`, for which earlier releases refuse the container. */
  readonly unconfirmedSlot?: Slot;
  /** The first `HEAD_BYTES` of each valid slot, which change whenever it is written. */
  readonly heads: readonly (Uint8Array | undefined)[];
  /** The slot that the device refuses to read. */
  readonly unreadable?: 'A' | 'B';
}

/** The slot that is not this one. */
export function otherSlot(slot: Slot): Slot {
  return slot === 0 ? 1 : 0;
}

/** Takes the newest valid one of the two header blocks of a device with `size` bytes. */
export function chooseHeader(bytes: Buffer, size: number, name: string): ChosenHeader {
  const blocks = [bytes.subarray(0, BLOCK), bytes.subarray(BLOCK)];
  if (!blocks.some(hasMagic)) throw new WhioError('EINVAL', `${name} is not a whio container`);
  checkVersions(blocks, name);
  const [a, b] = blocks.map((block) => (isIntact(block) ? decodeHeader(block, name) : undefined));
  if (!a && !b && size < FIRST_BLOCK * BLOCK) throw cutShort(name, size, FIRST_BLOCK * BLOCK);
  if (!a && !b) throw new WhioError('ECORRUPT', `${name} is damaged: both of its headers are invalid`);
  const roles = blocks.map(roleOf);
  const heads = [a, b].map((header, slot) => header && blocks[slot].subarray(0, HEAD_BYTES));
  const isPair = a !== undefined && a.commit === b?.commit;
  const slot = (isPair ? roles[1] < roles[0] : (b?.commit ?? -1) > (a?.commit ?? -1)) ? 1 : 0;
  const [header, other] = slot === 0 ? [a as Header, b] : [b as Header, a];
  const unconfirmedSlot = roles[slot] === Role.unconfirmed ? slot : undefined;
  if (isPair)
    return { header, slot, standing: roles.includes(Role.adopted) ? 'single' : 'twinned', unconfirmedSlot, heads };
  // The other slot is overwritten only once this commit is durable, so if that is invalid, this one needs no proof.
  const standing = other && unconfirmedSlot !== undefined ? 'unconfirmed' : 'single';
  return { header, slot, standing, before: other, unconfirmedSlot, heads };
}

/** The same slots, if the commit `before` is the one that counts. It was durable before the later one was written. */
export function chooseEarlier(chosen: ChosenHeader): ChosenHeader {
  const slot = otherSlot(chosen.slot);
  const unconfirmedSlot = roleOf(chosen.heads[slot] as Uint8Array) === Role.unconfirmed ? slot : undefined;
  return { header: chosen.before as Header, slot, standing: 'single', unconfirmedSlot, heads: chosen.heads };
}
