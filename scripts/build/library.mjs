// Loading a file costs more than running it, so the code goes into a few parts in dist/parts: modules that are always
// loaded together share one. Each module keeps a small file under its own name, which passes on its exports.
import { isAbsolute, posix } from 'node:path';
import { build } from 'rolldown';
import { builtinsWithoutRequire, copyLicences, INLINED } from './inlined.mjs';
import { DIST, moduleName, SRC, sourceFiles, sourceOf } from './paths.mjs';
import { buildWorker, rewriteWorkerUrls } from './workers.mjs';

/** Stands for the way from a file of the output up to dist, until that file's place is known. */
const UP_TO_DIST = 'whio-dist:';

const isPackage = (specifier) => !/^[.\0]/.test(specifier) && !isAbsolute(specifier);

/** Leaves packages and each `require` of a file to run time, and adds the source files that are loaded late to `roots`. */
const keepLazyLoads = (roots, workers) => ({
  name: 'keep-lazy-loads',
  transform: (code, id) => rewriteWorkerUrls(code, id, (worker) => workers.add(worker)),
  resolveId(specifier, importer, { kind }) {
    if (!importer?.startsWith(SRC) || INLINED.includes(specifier)) return null;
    if (isPackage(specifier)) return { id: specifier, external: true };
    if (!['require-call', 'dynamic-import'].includes(kind)) return null;
    const source = sourceOf(specifier, importer);
    if (!/\.(json|url\.js)$/.test(specifier)) roots.add(source);
    return { id: UP_TO_DIST + moduleName(source) + (source.endsWith('.ts') ? '.js' : ''), external: true };
  },
  renderChunk: (code, { fileName }) =>
    code.replaceAll(UP_TO_DIST, `${posix.relative(posix.dirname(fileName), '.') || '.'}/`),
});

/** The part of each module that a root imports. Modules share one if the same roots import them. */
function partsByModule(roots, graph) {
  const users = new Map();
  const visit = (id, root) => {
    if (isPackage(id) || users.get(id)?.has(root)) return;
    users.set(id, (users.get(id) ?? new Set()).add(root));
    for (const imported of graph.getModuleInfo(id).importedIds) visit(imported, root);
  };
  for (const root of [...roots].sort()) visit(root, root);
  const groups = new Map();
  for (const [id, ofModule] of users) {
    const key = [...ofModule].join();
    groups.set(key, [...(groups.get(key) ?? []), id]);
  }
  const parts = new Map();
  for (const [index, ids] of [...groups.values()].entries()) {
    const layers = new Set(ids.filter((id) => id.startsWith(SRC)).map((id) => moduleName(id).split('/')[0]));
    for (const id of ids) parts.set(id, `${[...layers].sort().join('-')}.${index}`);
  }
  return parts;
}

/** Compiles all modules. `entries` are those that users load. Returns the names that each file of dist exports. */
export async function buildLibrary(entries) {
  const [roots, workers] = [new Set(entries), new Set()];
  let parts;
  const partOf = (id, graph) => {
    parts ??= partsByModule(roots, graph);
    return parts.get(id);
  };
  const { output } = await build({
    input: Object.fromEntries(sourceFiles().map((source) => [moduleName(source), source])),
    platform: 'node',
    preserveEntrySignatures: 'allow-extension',
    plugins: [keepLazyLoads(roots, workers), builtinsWithoutRequire],
    output: {
      dir: DIST,
      format: 'cjs',
      strict: true,
      exports: 'named',
      dynamicImportInCjs: false,
      comments: false,
      chunkFileNames: 'parts/[name].js',
      codeSplitting: { includeDependenciesRecursively: false, groups: [{ name: partOf, debugName: 'parts' }] },
    },
  });
  copyLicences();
  await Promise.all([...workers].map(buildWorker));
  return new Map(output.map((chunk) => [chunk.fileName, chunk.exports]));
}
