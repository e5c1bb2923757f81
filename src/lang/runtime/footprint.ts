import { List } from './lists.js';
import { isAlias, isConst, isIndirect, type Slot } from './slots.js';
import { Obj } from './values.js';

const OBJECT_BYTES = 160;
const ENTRY_BYTES = 8;
const STRING_BYTES = 24;

/** Roughly the bytes that can be reached from some values, up to `enough`. A string counts each time that it is met. */
export function footprint(roots: readonly Slot[], enough: number): number {
  const objects = new Set<Obj>();
  let bytes = 0;
  const meet = (slot: Slot): void => {
    if (isConst(slot)) meet(slot.value);
    else if (isAlias(slot)) meet(slot.container);
    else if (typeof slot === 'string') bytes += STRING_BYTES + 2 * slot.length;
    else if (!isIndirect(slot) && slot instanceof Obj) objects.add(slot);
    bytes += ENTRY_BYTES;
  };
  roots.forEach(meet);
  for (const object of objects) {
    if (bytes >= enough) break;
    bytes += OBJECT_BYTES + object.hiddenBytes;
    meet(object.prototype);
    meet(object.hiddenObject);
    object.properties?.keys.forEach(meet);
    object.properties?.slots.forEach(meet);
    if (object instanceof List)
      for (let index = 0; index < object.length && bytes < enough; index++) meet(object.at(index));
  }
  return bytes;
}
