// Builds dist. The library is CommonJS, which every loader takes, so a program has one copy however it loads it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { buildBrowser } from './build/browser.mjs';
import { buildLibrary } from './build/library.mjs';
import { DIST, ROOT, SRC } from './build/paths.mjs';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const inDist = (path) => posix.relative('dist', path);
const subpaths = Object.values(manifest.exports)
  .flatMap((targets) => targets.default ?? [])
  .map(inDist)
  .filter((file) => !file.startsWith('browser/'));
const programs = Object.values(manifest.bin).map(inDist);

/** Gives a subpath an ES module, which passes on the names of the CommonJS one. */
function writeImportFace(file, names) {
  const face = join(DIST, file.replace(/\.js$/, ''));
  const from = `from './${posix.basename(file)}';\n`;
  writeFileSync(`${face}.mjs`, `export { ${names.join(', ')} } ${from}`);
  writeFileSync(`${face}.d.mts`, `export * ${from}`);
}

rmSync(DIST, { recursive: true, force: true });
const declarations = process.argv.includes('--no-types')
  ? [0]
  : once(spawn('tsc --emitDeclarationOnly', { cwd: ROOT, shell: true, stdio: 'inherit' }), 'exit');

const exported = await buildLibrary([...subpaths, ...programs].map((file) => join(SRC, file.replace(/\.js$/, '.ts'))));
writeFileSync(join(DIST, 'package.json'), '{ "type": "commonjs" }\n');
for (const file of subpaths) writeImportFace(file, exported.get(file));
for (const file of programs) chmodSync(join(DIST, file), 0o755);
await buildBrowser();

const [status] = await declarations;
process.exitCode = status ?? 1;
