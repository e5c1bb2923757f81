// The data of the benchmarks with many small files: 100 B to 20 kB, log-uniform, in folders of a hundred.
import { Random } from '../dist/sim/index.js';
import { noise, scale, shuffled } from './measure.mjs';

export const [FILES, FOLDERS] = [20_000 * scale, 200 * scale];
const random = new Random(3);
const pool = noise(1 << 20);
export const folders = Array.from({ length: FOLDERS }, (_, n) => `/folder${n}`);
export const paths = Array.from({ length: FILES }, (_, n) => `${folders[n % FOLDERS]}/file${n}.bin`);
export const sizes = Uint32Array.from(paths, () => Math.round(100 * 200 ** (random.integer(0, 1e6) / 1e6)));
export const order = shuffled(FILES);
const startOf = (n) => (n * 4099) % 1_000_000;
export const contents = (n, size = sizes[n]) => pool.subarray(startOf(n), startOf(n) + size);

export function createAll(target, root = '') {
  for (const folder of folders) target.mkdirSync(root + folder);
  for (const [n, path] of paths.entries()) target.writeFileSync(root + path, contents(n));
}
