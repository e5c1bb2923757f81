import type { Bounds, EngineTable } from '../../../store/engine.js';

/** The keys from `gte` up to `lt`, or to the end. */
export interface KeyRange {
  gte: Buffer;
  lt?: Buffer;
}

/** A key, and which of two tables have it. */
export interface PairedKey {
  key: Buffer;
  inSource: boolean;
  inTarget: boolean;
}

const ZERO = Buffer.of(0);

/** The keys from `floor` on that lie in any of `ranges`, as ranges in order that do not overlap. */
export function unite(ranges: Bounds[], floor: Buffer): KeyRange[] {
  const after = (key: Uint8Array | string): Buffer => Buffer.concat([Buffer.from(key), ZERO]);
  const halfOpen = ranges.map(({ gt, gte = floor, lt, lte }: Bounds): KeyRange => {
    const start = gt === undefined ? Buffer.from(gte) : after(gt);
    const end = lt === undefined ? undefined : Buffer.from(lt);
    return { gte: start.compare(floor) < 0 ? floor : start, lt: lte === undefined ? end : after(lte) };
  });
  const united: KeyRange[] = [];
  for (const range of halfOpen.sort((a, b) => a.gte.compare(b.gte))) {
    if (range.lt && range.lt.compare(range.gte) <= 0) continue;
    const last = united.at(-1);
    if (!last || (last.lt && last.lt.compare(range.gte) < 0)) united.push(range);
    else if (last.lt && (!range.lt || last.lt.compare(range.lt) < 0)) last.lt = range.lt;
  }
  return united;
}

/** The keys of both tables in `ranges`, in order. The target may be changed at each key as it comes. */
export function* pairKeys(source: EngineTable, target: EngineTable, ranges: KeyRange[]): Generator<PairedKey> {
  for (const range of ranges) {
    const [sourceKeys, targetKeys] = [source.keys(range), target.keys(range)];
    let ours: Buffer | undefined = targetKeys.next().value;
    for (const key of sourceKeys) {
      for (; ours && ours.compare(key) < 0; ours = targetKeys.next().value) {
        yield { key: ours, inSource: false, inTarget: true };
      }
      const inTarget = ours?.equals(key) ?? false;
      if (inTarget) ours = targetKeys.next().value;
      yield { key, inSource: true, inTarget };
    }
    for (; ours; ours = targetKeys.next().value) yield { key: ours, inSource: false, inTarget: true };
  }
}
