import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { defineMethods, refuse } from '../methods/index.js';
import { lazySlot, type Obj, type Value } from '../runtime/index.js';
import { devApi } from './dev.js';
import { epfsApi } from './epfs.js';
import { fsApi } from './fs.js';
import { jsonApi } from './json.js';
import { mathApi } from './math.js';
import { obApi } from './ob.js';
import { osApi } from './os.js';
import { pathFinderApi } from './path-finder.js';
import { popen2Api } from './popen2.js';
import { regexApi } from './regex.js';
import { requireApi } from './require.js';
import { scriptApi } from './script.js';
import { timeApi } from './time.js';
import { tmplApi } from './tmpl.js';

type Makers = Record<string, (host: Host) => Obj>;

/** The APIs that every whcl has, in the order in which `install-api` lists them. */
const STANDARD: Makers = {
  fs: (host) => fsApi(host.files),
  json: jsonApi,
  ob: obApi,
  os: osApi,
  PathFinder: pathFinderApi,
  require: requireApi,
  Script: scriptApi,
  time: timeApi,
  tmpl: tmplApi,
  math: mathApi,
  popen2: popen2Api,
  'regex-posix': regexApi,
};

/** How to make each API. */
export const APIS = new Map(Object.entries<Makers[string]>({ ...STANDARD, dev: devApi, epfs: epfsApi }));

/** The classes whose prototypes join `whcl.prototypes` with an API. */
const CLASSES = new Map([
  ['Script', ['Script']],
  ['tmpl', ['Script']],
  ['PathFinder', ['PathFinder']],
  ['require', ['PathFinder', 'Script']],
]);

/** Adds `install-api` to `whcl`, and each API as a property that is made when it is first read. */
export function installApis(host: Host, prototypes: Obj): void {
  const { runtime } = host;
  const use = (name: string): Obj => {
    for (const each of CLASSES.get(name) ?? []) {
      if (!prototypes.properties?.has(each)) prototypes.define(each, host.api(each).prototype);
    }
    return host.api(name);
  };
  const install = (name: Value): Obj => {
    if (typeof name !== 'string') refuse('the name of an API', name, 'TYPE');
    if (!APIS.has(name)) fail('NOT_FOUND', `there is no API '${name}'; they are ${[...APIS.keys()].join(', ')}`);
    if (!runtime.whcl.properties?.has(name)) runtime.whcl.define(name, use(name));
    return use(name);
  };
  defineMethods(
    runtime,
    runtime.whcl,
    { 'install-api': (_, names) => names.map(install).at(-1) ?? Object.keys(STANDARD).join(' ') },
    true,
  );
  for (const name of APIS.keys())
    runtime.whcl.define(
      name,
      lazySlot(() => use(name)),
    );
}
