// Neither a data URL nor an ES module made by esbuild has a `require`, through which a dependency may ask for a built-in
// module. So such a dependency is built in, with those requests rewritten. It also loads faster that way.
import { copyFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { DIST, ROOT } from './paths.mjs';

/** The dependencies that are built in. They are among the `devDependencies`. */
export const INLINED = ['aws4', 'commander'];

/** Commander asks for child_process at once, for commands that `epfs` does not have, and that is slow to load. */
const standInFor = (name) =>
  name === 'node:child_process'
    ? `new Proxy({}, { get: (_, member) => process.getBuiltinModule('${name}')[member] })`
    : `process.getBuiltinModule('${name}')`;

export const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  resolveId(id, _, { kind }) {
    if (!isBuiltin(id)) return null;
    return kind === 'require-call' ? `\0builtin ${id}` : { id, external: true };
  },
  load: (id) => (id.startsWith('\0builtin ') ? `module.exports = ${standInFor(id.slice(9))};` : null),
};

/** Puts the licence of each beside its code. */
export function copyLicences() {
  for (const name of INLINED) {
    copyFileSync(join(ROOT, 'node_modules', name, 'LICENSE'), join(DIST, 'parts', `${name}.LICENSE`));
  }
}
