// Replaces each compiled program with one file, as loading its many modules would take longer than most commands run.
// What a program loads lazily or in a worker stays where it is.
import { chmodSync, renameSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

/** `import` of a built-in module runs all its getters, and those of node:fs load the streams and the promise API. */
const builtinsWithoutImport = {
  name: 'builtins-without-import',
  resolveId: (id) => (id.startsWith('node:') ? `\0${id}` : null),
  load: (id) => (id.startsWith('\0node:') ? `module.exports = process.getBuiltinModule('${id.slice(1)}');` : null),
};

/** Each module keeps the `import.meta.url` of its own file, so that the paths which it builds on that still hold. */
const keepModuleUrls = (program) => ({
  name: 'keep-module-urls',
  transform(code, id) {
    const path = relative(dirname(program), id).replaceAll(sep, '/');
    return code.replaceAll('import.meta.url', `new URL('./${path}', import.meta.url)`);
  },
});

for (const name of ['epfs', 'whclsh']) {
  const program = fileURLToPath(new URL(`../dist/cli/${name}.js`, import.meta.url));
  const temporary = `${program}.tmp`;
  await build({
    input: program,
    external: ['commander'],
    plugins: [builtinsWithoutImport, keepModuleUrls(program)],
    output: { file: temporary, format: 'esm', comments: false },
  });
  chmodSync(temporary, 0o755);
  renameSync(temporary, program);
}
