// Loading a file costs more than running it, so the code goes into a few parts in dist/parts: modules that are always
// loaded together share one. A module that is loaded by its path keeps a small file under its own name, which passes on
// its exports. The others have none, since each export of a part costs time too.
import { isAbsolute, join, posix } from 'node:path';
import { build } from 'rolldown';
import { builtinsWithoutRequire, copyLicences, INLINED } from './inlined.mjs';
import { DIST, moduleName, SRC, sourceOf } from './paths.mjs';
import { buildWorker, rewriteWorkerUrls } from './workers.mjs';

/** Stands for the way from a file of the output up to dist, until that file's place is known. */
const UP_TO_DIST = 'whio-dist:';

/** The modules beside the entries that the process of a mount, or a test, loads by their paths. */
const LOADED_BY_PATH = [
  'bucket/address',
  'bucket/layout/head',
  'cli/epfs/program',
  'epfs/mount/child',
  'epfs/mount/fetcher',
  'epfs/mount/protocol',
  'epfs/volume',
  'errors',
  'internal/blocking',
  'internal/runtime',
];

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
    if (!/\.(json|url\.js)$/.test(specifier) && !roots.has(source)) {
      roots.add(source);
      this.emitFile({ type: 'chunk', id: source, fileName: `${moduleName(source)}.js` });
    }
    return { id: UP_TO_DIST + moduleName(source) + (source.endsWith('.ts') ? '.js' : ''), external: true };
  },
  renderChunk: (code, { fileName }) =>
    code.replaceAll(UP_TO_DIST, `${posix.relative(posix.dirname(fileName), '.') || '.'}/`),
});

/** The part of each module that a root imports. Modules share one if the same subpaths, or else roots, import them. */
function partsByModule(entries, roots, graph) {
  const users = new Map();
  const visit = (id, root) => {
    if (isPackage(id) || users.get(id)?.has(root)) return;
    users.set(id, (users.get(id) ?? new Set()).add(root));
    for (const imported of graph.getModuleInfo(id).importedIds) visit(imported, root);
  };
  for (const root of [...roots].sort()) visit(root, root);
  // What a program imports may be loaded later by the library too, which must not run the program's own modules then.
  const subpaths = entries.filter((entry) => !moduleName(entry).startsWith('cli/'));
  const groups = new Map();
  for (const [id, ofModule] of users) {
    // These are small, and every root needs some of them.
    const isCommon = /^(internal\/|errors$)/.test(moduleName(id));
    const key = isCommon ? 'common' : subpaths.filter((entry) => ofModule.has(entry)).join() || [...ofModule].join();
    groups.set(key, [...(groups.get(key) ?? []), id]);
  }
  const parts = new Map();
  for (const [index, ids] of [...groups.values()].entries()) {
    const layers = new Set(ids.filter((id) => id.startsWith(SRC)).map((id) => moduleName(id).split('/')[0]));
    for (const id of ids) parts.set(id, `${[...layers].sort().join('-')}.${index}`);
  }
  return parts;
}

/** Compiles the library. `entries` are those that users load. Returns the names that each file of dist exports. */
export async function buildLibrary(entries) {
  const [roots, workers] = [new Set(entries), new Set()];
  let parts;
  const partOf = (id, graph) => {
    parts ??= partsByModule(entries, roots, graph);
    // In a part, an entry would take over that part's file, and export all that other parts need of it.
    return entries.includes(id) ? undefined : parts.get(id);
  };
  const inputs = [...entries, ...LOADED_BY_PATH.map((name) => join(SRC, `${name}.ts`))];
  const { output } = await build({
    input: Object.fromEntries(inputs.map((source) => [moduleName(source), source])),
    platform: 'node',
    preserveEntrySignatures: 'allow-extension',
    // A subpath only passes names on, so a part need not load the subpaths that lie between it and another.
    treeshake: { moduleSideEffects: (id) => !entries.includes(id) },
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
