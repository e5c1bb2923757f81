import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join } from 'node:path';

/** Writes `{ 'a/b.txt': contents }` below `root`. A name that ends in a slash is a folder. */
export function writeTree(root, entries, on = fs) {
  on.mkdirSync(root, { recursive: true });
  for (const [name, contents] of Object.entries(entries)) {
    on.mkdirSync(name.endsWith('/') ? join(root, name) : dirname(join(root, name)), { recursive: true });
    if (!name.endsWith('/')) on.writeFileSync(join(root, name), contents);
  }
  return root;
}

/**
 * All that a round trip must keep, by path below `root`, with one character for each byte of a name. Times are cut to
 * microseconds. `on` is `node:fs` or a volume's.
 */
export function readTree(root, on = fs) {
  const tree = new Map();
  const firstNames = new Map();
  const full = (path) => Buffer.concat([Buffer.from(root), Buffer.from(path, 'latin1')]);
  const visit = (folder) => {
    for (const name of on.readdirSync(full(folder), 'latin1').sort()) {
      const path = `${folder}/${name}`;
      const stats = on.lstatSync(full(path), { bigint: true });
      if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
      const micros = (stats.mtimeNs - (stats.mtimeNs < 0n ? 999n : 0n)) / 1000n;
      const entry = { mode: stats.mode.toString(8), owner: `${stats.uid}:${stats.gid}`, micros };
      if (stats.isSymbolicLink()) entry.target = on.readlinkSync(full(path), 'latin1');
      if (stats.isFile())
        entry.hash = createHash('sha1')
          .update(on.readFileSync(full(path)))
          .digest('hex');
      if (firstNames.get(stats.ino) !== path) entry.linkTo = firstNames.get(stats.ino);
      tree.set(path, entry);
      if (stats.isDirectory()) visit(path);
    }
  };
  visit('');
  return tree;
}

/** The paths below `root`, in order. */
export const pathsOf = (root, on = fs) => [...readTree(root, on).keys()];

/** Bytes that do not compress, the same for the same seed. */
export const noise = (length, seed = '') => createHash('shake256', { outputLength: length }).update(`${seed}`).digest();

/** Flips a bit of the host file at the first place that holds `bytes`. */
export function damage(file, bytes) {
  const contents = fs.readFileSync(file);
  const at = contents.indexOf(bytes);
  if (at === -1) throw new Error('the file does not hold those bytes');
  contents[at] ^= 1;
  fs.writeFileSync(file, contents);
}
