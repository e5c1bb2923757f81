import { hostFs } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import { environmentValue, Files, type Host, requireModule } from '../host/index.js';
import { messageOf } from '../runtime/index.js';
import { search, splitPath } from './path-finder.js';

const EXTENSIONS = ['.js', '.mjs', '.cjs'];

/** The exports of the JavaScript module at a path of the host, or in one of the folders of `WHCL_MODULE_PATH`. */
export function loadExtension(host: Host, name: string): unknown {
  const files = host.files.isHost ? host.files : new Files(host.runtime, hostFs, host.files.stdio);
  const folders = splitPath(environmentValue(host, 'WHCL_MODULE_PATH'));
  // A bare name is never looked for in the working folder, where anyone may have put a file.
  const isPath = /[/\\]|\.[mc]?js$/.test(name);
  const starts = [...(isPath ? [name] : []), ...folders.map((folder) => `${folder}/${name}`)];
  const found = starts.map((start) => search(files, start, { folders: [], extensions: EXTENSIONS })).find(Boolean);
  if (!found)
    fail('NOT_FOUND', `cannot find the module '${name}'; give its path, or put its folder in WHCL_MODULE_PATH`);
  try {
    return requireModule(files.realPath(found));
  } catch (error) {
    return fail('ERROR', `cannot load the module '${found}': ${messageOf(error).split('\n')[0]}`);
  }
}
