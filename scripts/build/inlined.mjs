// Neither a data URL nor an ES module made by esbuild has a `require`, through which a dependency may ask for a built-in
// module. So such a dependency is built in, with those requests rewritten.
import { copyFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { DIST, ROOT } from './paths.mjs';

/** The dependencies that are built in. They are among the `devDependencies`. */
export const INLINED = ['aws4'];

export const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  resolveId(id, _, { kind }) {
    if (!isBuiltin(id)) return null;
    return kind === 'require-call' ? `\0builtin ${id}` : { id, external: true };
  },
  load: (id) => (id.startsWith('\0builtin ') ? `module.exports = process.getBuiltinModule('${id.slice(9)}');` : null),
};

/** Puts the licence of each beside its code. */
export function copyLicences() {
  for (const name of INLINED) {
    copyFileSync(join(ROOT, 'node_modules', name, 'LICENSE'), join(DIST, 'parts', `${name}.LICENSE`));
  }
}
