import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const SRC = join(ROOT, 'src');
export const DIST = join(ROOT, 'dist');

/** The source file that a relative `specifier` in the file `importer` means. */
export const sourceOf = (specifier, importer) => join(dirname(importer), specifier).replace(/\.js$/, '.ts');

/** A source file's name in src and in dist, such as `dev/device`. */
export const moduleName = (source) => relative(SRC, source).replaceAll(sep, '/').replace(/\.ts$/, '');
