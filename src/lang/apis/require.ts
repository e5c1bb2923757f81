import { type Program, programFor, programFromBytes } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import { environmentValue, type Host } from '../host/index.js';
import { spend } from '../limits/index.js';
import { defineMethods, expectCount, functionArgument, refuse, stringArgument } from '../methods/index.js';
import {
  Arr,
  functionOf,
  getNamed,
  getProperty,
  isContainer,
  isTruthy,
  NativeFunc,
  Obj,
  type Slot,
  setProperty,
  type Value,
} from '../runtime/index.js';
import { decodeText } from '../syntax/index.js';
import { configuredPath, search, splitPath, stringsOf } from './path-finder.js';
import { scriptOf } from './script.js';

const MODULE_NAME = /^(?:([^!?]+)!)?([^?]*)(?:\?(.*))?$/s;

/** Finds, loads and remembers the modules of one interpreter. */
class Modules {
  readonly plugins: Obj;
  readonly installed = new Map<string, Value>();
  readonly home: string;
  readonly #cache = new Map<string, Value>();
  readonly #loading = new Set<string>();

  constructor(readonly host: Host) {
    const { runtime, files } = host;
    const whclHome = environmentValue(host, 'WHCL_HOME');
    this.home = whclHome && files.status(`${whclHome}/require.d`)?.isDirectory() ? `${whclHome}/require.d` : '';
    const path = [
      ...(configuredPath(host, 'whcl.require.path', 'WHCL_REQUIRE_PATH') ?? ['.']),
      ...splitPath(environmentValue(host, 'WHCL_IMPORT_PATH')),
      ...(this.home ? [this.home] : []),
    ];
    const extensions = configuredPath(host, 'whcl.require.extensions', 'WHCL_REQUIRE_EXTENSIONS') ?? ['.whcl'];
    const plugin = (load: (file: string) => Value, properties: Record<string, Slot>): Obj =>
      defineMethods(runtime, runtime.object(properties), {
        load: (_, [file]) => load(stringArgument(file, 'the file')),
      });
    const run = (file: string): Value => this.#program(file).runIsolated(runtime);
    const forText = (): Record<string, Slot> => ({ extensions: runtime.array(['.txt', '.whcl', '.html']) });
    this.plugins = runtime.object({
      default: plugin(run, { 'cache-it': true, path: runtime.array(path), extensions: runtime.array(extensions) }),
      nocache: plugin(run, {}),
      text: plugin((file) => decodeText(files.load(file), file), forText()),
      buffer: plugin((file) => runtime.buffer(files.load(file)), forText()),
      Script: plugin((file) => scriptOf(host, this.#program(file)), {}),
    });
  }

  /** The plugin of that name, from its file if it is not yet known. */
  plugin(name: string): Obj {
    const { runtime } = this.host;
    if (!this.plugins.properties?.has(name)) {
      const file = this.#find(`plugins/${name}`, this.plugin('default'), 'plugin');
      this.addPlugin(name, this.#program(file).runIsolated(runtime));
    }
    return pluginArgument(getProperty(runtime, this.plugins, name));
  }

  addPlugin(name: string, plugin: Value): void {
    setProperty(this.host.runtime, this.plugins, name, pluginArgument(plugin));
  }

  /** The value of one module. */
  import(name: string): Value {
    if (this.installed.has(name)) return this.installed.get(name);
    const { runtime } = this.host;
    const [, pluginName = 'default', module, query] = MODULE_NAME.exec(name) as RegExpExecArray;
    const plugin = this.plugin(pluginName);
    const target = isTruthy(getNamed(runtime, plugin, 'is-virtual')) ? module : this.#find(module, plugin, 'module');
    const key = `${pluginName}!${target}?${query ?? ''}`;
    if (this.#cache.has(key)) return this.#cache.get(key);
    if (this.#loading.has(key)) fail('CYCLES_DETECTED', `the module '${name}' requires itself`);
    this.#loading.add(key);
    try {
      const value = functionArgument(getNamed(runtime, plugin, 'load')).call(
        plugin,
        query ? [target, this.#options(query)] : [target],
        false,
      );
      if (isTruthy(getNamed(runtime, plugin, 'cache-it'))) this.#cache.set(key, value);
      return value;
    } finally {
      this.#loading.delete(key);
    }
  }

  #program(file: string): Program {
    return programFromBytes(this.host.files.load(file), file);
  }

  #options(query: string): Obj {
    const options = this.host.runtime.object();
    for (const [, key, value] of query.matchAll(/([^&=]+)(?:=([^&]*))?/g)) {
      spend(4);
      options.define(key, value ?? true);
    }
    return options;
  }

  #find(name: string, plugin: Obj, kind: string): string {
    const { runtime, files } = this.host;
    const [folders, extensions] = ['path', 'extensions'].map((key) => {
      const setting = getNamed(runtime, plugin, key) ?? getNamed(runtime, this.plugin('default'), key);
      return typeof setting === 'string' ? splitPath(setting) : stringsOf(setting);
    });
    // An absolute name is in no folder, but may lack its extension.
    const found = search(files, name, { folders: name[0] === '/' ? [''] : folders, extensions });
    return found
      ? files.realPath(found)
      : fail('EXCEPTION', `cannot find the ${kind} '${name}' in ${folders.join(', ') || 'the working folder'}`);
  }
}

function pluginArgument(value: Value): Obj {
  return isContainer(value) ? value : refuse('an object for the plugin', value);
}

function requireAll(modules: Modules, args: Value[]): Value {
  const [wanted, callback] = args;
  const { runtime, files } = modules.host;
  files.checkCount(args, 2, 'whcl.require NAMES [CALLBACK]');
  const names = wanted instanceof Arr ? stringsOf(wanted) : [stringArgument(wanted, 'the name of a module')];
  if (wanted instanceof Arr && (names.length === 0 || names.length < wanted.length))
    fail('MISUSE', 'expected an array of one or more names');
  const values = names.map((name) => modules.import(name));
  if (callback === undefined) return runtime.array(values);
  const func = functionOf(callback);
  if (func) return func.call(func, values, false);
  const list = runtime.array(values);
  for (const [index, name] of names.entries()) list.define(name, values[index]);
  return programFor(runtime, stringArgument(callback, 'the callback'), 'require callback').runIsolated(runtime, [
    ['modules', list],
  ]);
}

/** `whcl.require`: an object, which can be called because its prototype is a function. */
export function requireApi(host: Host): Obj {
  const modules = new Modules(host);
  const api = new Obj(new NativeFunc(host.runtime, (_, args) => requireAll(modules, args)));
  return defineMethods(host.runtime, api.define('plugins', modules.plugins).define('home', modules.home), {
    import(_, args) {
      host.files.checkCount(args, 1, 'import NAME');
      return modules.import(stringArgument(args[0], 'the name of a module'));
    },
    'install-module'(self, args) {
      host.files.checkCount(args, Infinity, 'install-module NAME VALUE');
      expectCount(args, 2, Infinity, 'install-module NAME VALUE');
      modules.installed.set(stringArgument(args[0], 'the name of the module'), args[1]);
      return self;
    },
    'add-plugin'(self, [name, plugin]) {
      modules.addPlugin(stringArgument(name, 'the name of the plugin'), plugin);
      return self;
    },
    'get-plugin': (_, [name]) => modules.plugin(stringArgument(name, 'the name of the plugin')),
  });
}
