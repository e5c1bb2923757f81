import { isDamage } from '../../internal/damage.js';
import { BLOCK, byteAt, type DamageReporter, Key, type Page, type Pointer } from '../format/index.js';

/** A page as its parent describes it. Its keys are at least `low`, and below `high` if there is one. */
export interface PageSpan {
  pointer: Pointer;
  level: number;
  low: Key;
  high: Key | undefined;
}

/** Steers a walk. */
export interface Guide {
  /** Whether to leave out a page, unread, with all below it. */
  skip?(place: PageSpan): boolean;
  /** Hears of a damaged page, which is then left out. Without this, damage ends the walk. */
  onDamage?(error: Error, place: PageSpan): void;
}

/** A page that a walk has reached. It belongs to the caller. */
export interface Visit extends PageSpan {
  page: Page;
}

/**
 * Visits the pages of a tree, children first and in the order of their keys. It reads past the cache and holds each
 * page to the range that its parent gives it, so a forged tree cannot lead to a branch twice.
 */
export function* walk(
  disk: DamageReporter,
  cache: { read(pointer: Pointer): Page },
  root: Pointer | undefined,
  guide: Guide = {},
): Generator<Visit, void> {
  function read(place: PageSpan, isRoot: boolean): Page | undefined {
    try {
      const page = cache.read(place.pointer);
      if (isRoot) place.level = page.level;
      if (fits(page, place)) return page;
      throw disk.damage(`the page at ${byteAt(place.pointer.block * BLOCK)} is out of place`);
    } catch (error) {
      if (!guide.onDamage || !isDamage(error)) throw error;
      guide.onDamage(error as Error, place);
      return undefined;
    }
  }

  function* below(page: Page, place: PageSpan): Generator<Visit, void> {
    for (let index = 0, low = place.low; page.level > 0 && index < page.count; index++) {
      const high = index + 1 < page.count ? page.key(index + 1) : place.high;
      const childPlace = { pointer: page.child(index), level: page.level - 1, low, high };
      const child = guide.skip?.(childPlace) ? undefined : read(childPlace, false);
      if (child) yield* below(child, childPlace);
      low = high as Key;
    }
    yield { ...place, page };
  }

  if (!root) return;
  const place = { pointer: root, level: 0, low: new Key(), high: undefined };
  const page = read(place, true);
  if (page && !guide.skip?.(place)) yield* below(page, place);
}

function fits(page: Page, { level, low, high }: PageSpan): boolean {
  if (page.level !== level) return false;
  if (page.count === 0) return true;
  const first = page.compare(0, low);
  return (level > 0 ? first === 0 : first >= 0) && (!high || page.compare(page.count - 1, high) < 0);
}
