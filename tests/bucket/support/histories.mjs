// Random changes to a store, and what it holds.
import { createHash } from 'node:crypto';

/** One commit of changes, or a snapshot made, deleted or restored. */
export function changeAtRandom(store, random, largest = 20_000) {
  const names = store.snapshots().map(({ name }) => name);
  const dice = random.next();
  if (dice < 0.12 && names.length < 4) return store.createSnapshot(`s${random.integer(0, 2 ** 40)}`);
  if (dice < 0.2 && names.length > 0) return store.deleteSnapshot(random.pick(names));
  if (dice < 0.3 && names.length > 0) return store.restoreSnapshot(random.pick(names));
  store.transaction(() => {
    const table = store.table('t');
    table.put('count', `${random.next()}`);
    for (let left = random.integer(1, 8); left > 0; left--) {
      const key = `${random.integer(0, 24)}`.padEnd(300, '.');
      const bytes = random.bytes(random.integer(0, random.pick([50, 3000, largest])));
      if (random.chance(0.25)) table.delete(key);
      else if (random.chance(0.2)) table.write(key, bytes, random.pick([0, 5000, 300_000]));
      else table.put(key, bytes);
    }
  });
}

/** A digest of the store and of each of its snapshots. */
export function contentsOf(store) {
  const digest = (state) => {
    const hash = createHash('sha1');
    for (const [key, value] of state.table('t').range()) hash.update(key).update(`${value.length}:`).update(value);
    return hash.digest('hex');
  };
  const snapshots = store.snapshots().map(({ name }) => {
    const snapshot = store.openSnapshot(name);
    const line = `${name} ${digest(snapshot)}`;
    snapshot.close();
    return line;
  });
  return [digest(store), ...snapshots].join('\n');
}
