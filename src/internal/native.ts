// Packages with native code. They cannot be bundled, so they are loaded in a way that bundlers do not follow.
import { errorCode } from '../errors.js';
import { builtin, hostPath, withHostFs } from './runtime.js';

/** The file that this code runs from. In a bundle, `__filename` or `import.meta.url` may be missing or made up. */
function runningFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: NodeJS.CallSite[]) => ({ file: sites[0]?.getFileName() }));
  Reflect.set(Error, 'stackTraceLimit', 1);
  const { file } = Object(new Error().stack);
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return typeof file === 'string' && (file.startsWith('file:') || hostPath.isAbsolute(file)) ? file : undefined;
}

/** In a single-executable app, the script's name is that of the build, and `argv[1]` the command as it was typed. */
function executableOfApp(): string | undefined {
  return builtin('node:sea')?.isSea?.() ? process.execPath : undefined;
}

/** A file one folder below `dist`, or the user's bundle or program. */
export const ownFile: string = executableOfApp() ?? runningFile() ?? hostPath.resolve(process.argv[1] ?? 'index.js');

/** Loads a file or a package as `require` would from whio's own place, unseen by bundlers. */
export function requireUnbundled(specifier: string): unknown {
  return withHostFs(() => builtin('node:module').createRequire(ownFile)(specifier));
}

/** Loads the package `name`, or a file in it. If the package is missing, the error says what to do. */
export function requireNative(name: string, file?: string): unknown {
  try {
    return requireUnbundled(file === undefined ? name : hostPath.join(folderOf(name), file));
  } catch (cause) {
    if (errorCode(cause) !== 'MODULE_NOT_FOUND' || isInstalled(name)) throw cause;
    const advice = 'in a bundle, mark it as external and install it beside the bundle';
    throw Object.assign(new Error(`the package ${name} is not installed: ${advice}`, { cause }), {
      code: 'MODULE_NOT_FOUND',
    });
  }
}

/** The folder of the package's main file. */
function folderOf(name: string): string {
  return hostPath.dirname(withHostFs(() => builtin('node:module').createRequire(ownFile).resolve(name)));
}

function isInstalled(name: string): boolean {
  try {
    folderOf(name);
    return true;
  } catch {
    return false;
  }
}
