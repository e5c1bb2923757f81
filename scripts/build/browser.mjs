// whio/browser is the same source on the browser's platform, in one ES module that imports nothing.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { build } from 'rolldown';
import { DIST, moduleName, SRC, sourceOf } from './paths.mjs';
import { BROWSER_ENTRY, BROWSER_PLATFORM, GLOBALS, LEFT_OUT, NODE_PLATFORM } from './platform.mjs';

const PLATFORM = join(SRC, BROWSER_PLATFORM);
const FOLDER = join(DIST, 'browser');

const isAmong = (paths, id) => paths.includes(`${moduleName(id)}.ts`);

/** The code that stands for a module that is left out. */
function refusingModule(id) {
  const refusal = Object.keys(LEFT_OUT).find((name) => isAmong(LEFT_OUT[name], id));
  if (!refusal) return null;
  const exported = readFileSync(id, 'utf8').matchAll(/^export (?:async )?(?:function\*?|class|const) (\w+)/gm);
  const names = Array.from(exported, ([, name]) => `${refusal} as ${name}`);
  return `export { ${names} } from ${JSON.stringify(join(SRC, 'browser/platform/refusal.ts'))};`;
}

/** All is in one file anyway, and a module that is required cannot be trimmed or minified as well as one that is imported. */
function withPlainImports(code) {
  let imports = '';
  const rewritten = code.replace(/\brequire\(('\.[^']+\.js')\)/g, (_, specifier, at) => {
    imports += `import * as required${at} from ${specifier};\n`;
    return `required${at}`;
  });
  return rewritten + imports;
}

/** Gives source files the browser's platform in place of Node's. */
export const browserPlatform = {
  name: 'browser-platform',
  resolveId: (specifier, importer) =>
    importer?.startsWith(SRC) && isAmong(NODE_PLATFORM, sourceOf(specifier, importer)) ? PLATFORM : null,
  load: refusingModule,
  transform: (code, id) => (id.startsWith(SRC) ? withPlainImports(code) : null),
};

/** The files of packages that the platform replaces, or that no stream of a file needs, each with what it exports instead. */
const NEEDLESS = [
  [/abort-controller\/browser\.js$/, 'globalThis'],
  [/readable-stream\/.*\/shims\/process\.js$/, `require(${JSON.stringify(join(SRC, GLOBALS.process))}).process`],
  [/readable-stream\/.*\/operators\.js$/, '{ streamReturningOperators: {}, promiseReturningOperators: {} }'],
  [
    /readable-stream\/.*\/(compose|duplex|from|passthrough|pipeline|promises|transform)\.js$/,
    'class { static pipeline = {} }',
  ],
  [/\/(safe-)?buffer\/index\.js$/, `require(${JSON.stringify(join(SRC, GLOBALS.Buffer))})`],
];

const replacementOf = (id) => NEEDLESS.find(([path]) => path.test(id.replaceAll(sep, '/')))?.[1];

const withoutNeedless = {
  name: 'without-needless',
  load: (id) => replacementOf(id) && `module.exports = ${replacementOf(id)};`,
};

/** The licence of each package that has code in the bundle. */
function licencesOf(moduleIds) {
  const folders = new Set(
    moduleIds.flatMap((id) => /^[^\0]*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0] ?? []),
  );
  return [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    if (!file) throw new Error(`${name} is built into whio/browser, but has no licence file`);
    return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
  });
}

/** Writes dist/browser, but for its declarations. */
export async function buildBrowser() {
  const { output } = await build({
    input: join(SRC, BROWSER_ENTRY),
    platform: 'browser',
    plugins: [browserPlatform, withoutNeedless],
    transform: {
      inject: Object.fromEntries(Object.entries(GLOBALS).map(([name, path]) => [name, [join(SRC, path), name]])),
    },
    // A module of whio of which nothing is used does nothing, so an index that passes on Node's devices brings none in.
    treeshake: { moduleSideEffects: (id) => !id.startsWith(SRC), manualPureFunctions: ['lazy'] },
    output: {
      file: join(FOLDER, 'index.mjs'),
      format: 'esm',
      codeSplitting: false,
      comments: false,
      postBanner:
        '/*! whio, under the MIT licence. The licences of the packages in it are in whio/dist/browser/LICENSES.txt */',
      // Messages name classes.
      minify: {
        compress: { keepNames: { class: true, function: false } },
        mangle: { keepNames: { class: true, function: false } },
      },
    },
  });
  writeFileSync(
    join(FOLDER, 'LICENSES.txt'),
    licencesOf(output[0].moduleIds.filter((id) => !replacementOf(id))).join(`\n${'-'.repeat(80)}\n\n`),
  );
  writeFileSync(join(FOLDER, 'index.js'), "module.exports = require('./index.mjs');\n");
  writeFileSync(join(FOLDER, 'index.d.mts'), "export * from './index.js';\n");
}
