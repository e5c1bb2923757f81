// A plain model of a three-way merge, on trees that are maps from paths to what is there.
import { readTree } from '../../support/trees.js';

/** The type, contents and mode at each path below `root`. */
export function stateOf(root, on?) {
  return new Map(
    Array.from(readTree(root, on), ([path, { hash, target, mode }]) => [
      path,
      { type: hash ? 'file' : target ? 'symlink' : 'folder', contents: hash ?? target, mode: target ? '' : mode },
    ]),
  );
}

const parentOf = (path) => path.slice(0, path.lastIndexOf('/'));
const isBelow = (path, top) => path.startsWith(`${top}/`);

/** The paths of the conflicts, and the tree once `prefer` has settled them. */
export function merge(base, source, target, prefer) {
  const tree = new Map(target);
  const conflicts = [];
  const conflict = (path) => conflicts.push(path) && prefer === 'source';
  const within = (state, top) => [...state.keys()].filter((path) => path === top || isBelow(path, top));
  const clear = (top) => within(tree, top).map((path) => tree.delete(path));
  const put = (path) => {
    if (parentOf(path) && tree.get(parentOf(path))?.type !== 'folder') put(parentOf(path));
    clear(path);
    tree.set(path, source.get(path));
  };
  const differing = (a, b) => ['contents', 'mode'].filter((aspect) => a[aspect] !== b[aspect]);
  const settled = [];

  for (const path of [...new Set([...base.keys(), ...source.keys()])].sort()) {
    if (settled.some((top) => isBelow(path, top))) continue;
    const [old, current, found] = [base, source, target].map((state) => state.get(path));
    if (old && old.type === current?.type) {
      const changed = differing(old, current);
      if (changed.length === 0) continue;
      if (found?.type !== old.type) {
        if (conflict(path)) put(path);
        continue;
      }
      const wanted = changed.filter((aspect) => current[aspect] !== found[aspect]);
      if (wanted.some((aspect) => found[aspect] !== old[aspect]) && !conflict(path)) continue;
      tree.set(path, { ...found, ...Object.fromEntries(wanted.map((aspect) => [aspect, current[aspect]])) });
      continue;
    }
    if (old && found && found.type !== current?.type) {
      const isTouched = (at) =>
        base.get(at)?.type !== target.get(at).type ||
        (base.get(at).type !== 'folder' && differing(base.get(at), target.get(at)).length > 0);
      const touched = within(target, path).filter(isTouched);
      const kept = touched.filter((at) => !touched.includes(parentOf(at))).filter((at) => !conflict(at));
      const stays = (at) => kept.some((top) => top === at || isBelow(top, at) || isBelow(at, top));
      for (const at of within(target, path)) if (!stays(at)) tree.delete(at);
      if (kept.length > 0 || !current) {
        settled.push(path);
        continue;
      }
    }
    if (!current || (current.type === 'folder' && found?.type === 'folder')) continue;
    settled.push(path);
    const lacksFolder = parentOf(path) && target.get(parentOf(path))?.type !== 'folder';
    if (found?.type === current.type && differing(current, found).length === 0) continue;
    if ((tree.has(path) || lacksFolder) && !conflict(path)) continue;
    for (const at of within(source, path)) put(at);
  }
  return { conflicts: conflicts.sort(), tree };
}
