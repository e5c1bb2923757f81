// Replaces the compiled whclsh with one file, as loading its many modules would take longer than most scripts run.
// What it loads lazily (src/lang/lazy.ts) stays where it is.
import { chmodSync, renameSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

/** `import` of a built-in module runs all its getters, and those of node:fs load the streams and the promise API. */
const builtinsWithoutImport = {
  name: 'builtins-without-import',
  resolveId: (id) => (id.startsWith('node:') ? `\0${id}` : null),
  load: (id) => (id.startsWith('\0node:') ? `module.exports = process.getBuiltinModule('${id.slice(1)}');` : null),
};

const program = fileURLToPath(new URL('../dist/cli/whclsh.js', import.meta.url));
const temporary = `${program}.tmp`;

await build({
  input: program,
  plugins: [builtinsWithoutImport],
  output: { file: temporary, format: 'esm', comments: false },
});
chmodSync(temporary, 0o755);
renameSync(temporary, program);
