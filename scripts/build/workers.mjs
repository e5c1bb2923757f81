// A bundler does not carry a worker's file along. So `new URL('./x.js', import.meta.url)` is built into a data URL of
// that module with all that it imports. The URL lies in a module of its own, x.url.js, which is loaded when it is used.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { build } from 'rolldown';
import { builtinsWithoutRequire } from './inlined.mjs';
import { DIST, moduleName, sourceOf } from './paths.mjs';

const WORKER_URL = /^(?!\s*(?:\*|\/\/))(.*)new URL\('(\.[^']+)\.js', import\.meta\.url\)/gm;

/** Turns the URLs of workers in a module's code into lazy loads. `found` is given each worker's source file. */
export function rewriteWorkerUrls(code, importer, found = () => {}) {
  const rewritten = code.replace(WORKER_URL, (_, before, name) => {
    found(sourceOf(`${name}.js`, importer));
    return `${before}new URL(withHostFsForUrl(() => require('${name}.url.js')))`;
  });
  if (rewritten === code) return code;
  const runtime = posix.relative(posix.dirname(moduleName(importer)), 'internal/runtime.js');
  return `${rewritten}\nimport { withHostFs as withHostFsForUrl } from './${runtime}';\n`;
}

/** Writes the module that holds the data URL of the worker `source`. */
export async function buildWorker(source) {
  const name = moduleName(source);
  const { output } = await build({
    input: source,
    platform: 'neutral',
    resolve: { mainFields: ['main'], conditionNames: ['node', 'default'] },
    plugins: [builtinsWithoutRequire],
    write: false,
    output: { format: 'esm', codeSplitting: false, comments: { legal: true, annotation: false, jsdoc: false } },
  });
  const code = `${output[0].code}\n//# sourceURL=whio/${name}.js`;
  const path = join(DIST, `${name}.url.js`);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `module.exports = 'data:text/javascript,' + encodeURIComponent(${JSON.stringify(code)});\n`);
}
