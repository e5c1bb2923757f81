// All that whio takes from the runtime, taken once, at load. Test runners, sandboxes and shims of node:fs replace
// globals and the members of built-in modules, and none of that may reach code that holds someone's data.
import type { Builtins } from './builtins.js';
import { type Timers, timersFromAtomics } from './spare-timers.js';

export type { Timer } from './spare-timers.js';

type Fs = Builtins['node:fs'];
type AnyFunction = (...args: never[]) => unknown;

/** `Atomics` and `SharedArrayBuffer` as they were at load. */
export const { Atomics: atomics, SharedArrayBuffer: SharedMemory } = globalThis;
/** `WeakRef` and `FinalizationRegistry` as they were at load. */
export const { WeakRef: HostWeakRef, FinalizationRegistry: HostFinalizationRegistry } = globalThis;
/** `Math.random` as it was at load. */
export const { random } = Math;

const getBuiltinModule = process.getBuiltinModule.bind(process) as (name: string) => unknown;
const sharedFs = getBuiltinModule('node:fs') as Record<string, unknown>;
// Descriptors, because the getters of node:fs load the streams and the promise API.
const fsAtLoad = Object.getOwnPropertyDescriptors(sharedFs);
const syncNames = Object.keys(fsAtLoad).filter((name) => name.endsWith('Sync') && 'value' in fsAtLoad[name]);

/**
 * Runs `action` with the synchronous functions of node:fs as they were at load. Node's own code calls them through the
 * module, as `readFileSync` and `require` do, and would meet whatever has been put there since.
 */
export function withHostFs<Result>(action: () => Result): Result {
  const replaced = syncNames.filter((name) => sharedFs[name] !== fsAtLoad[name].value);
  const replacements = replaced.map((name) => sharedFs[name]);
  for (const name of replaced) Reflect.set(sharedFs, name, fsAtLoad[name].value);
  try {
    return action();
  } finally {
    for (const [index, name] of replaced.entries()) Reflect.set(sharedFs, name, replacements[index]);
  }
}

function copyOfFs(): Fs {
  const copy: Record<string, AnyFunction> = Object.defineProperties({}, fsAtLoad);
  for (const name of ['readFileSync', 'writeFileSync', 'appendFileSync', 'truncateSync', 'rmSync', 'cpSync']) {
    const compound = copy[name];
    copy[name] = (...args) => withHostFs(() => compound(...args));
  }
  return copy as unknown as Fs;
}

/** node:fs as it was at load. Its synchronous functions reach the host's files, whatever is patched later. */
export const hostFs: Fs = copyOfFs();

/** Whether `value` is node:fs, however it was imported, or `hostFs`. */
export function isHostFs(value: unknown): boolean {
  return [value, Object(value).default].some((candidate) => candidate === sharedFs || candidate === hostFs);
}

const loaded = new Map<string, unknown>([['node:fs', hostFs]]);

/** A built-in module, loaded at the first call. Call it where the module is needed, so that only its users pay. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  if (!loaded.has(name)) {
    const module = withHostFs(() => getBuiltinModule(name));
    loaded.set(name, module);
  }
  return loaded.get(name) as Builtins[Name];
}

/** The folder from which the kernel resolves relative paths. */
export const hostCwd: () => string = process.cwd.bind(process);

const { isAbsolute, resolve } = builtin('node:path');
/** node:path, for the host's paths. */
export const hostPath: Builtins['node:path'] = {
  ...builtin('node:path'),
  resolve: (...paths) => (paths.some(isAbsolute) ? resolve(...paths) : resolve(hostCwd(), ...paths)),
};
/** node:path, for paths in a volume. */
export const posix: Builtins['node:path'] = { ...hostPath.posix };

/** Fakes that were installed before whio was loaded lack the name of what they replace, or carry their clock. */
function isGenuine(candidate: AnyFunction, name: string): boolean {
  return candidate.name === name && !('clock' in candidate);
}

function realTimers(): Timers {
  const timers = builtin('node:timers');
  const names = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate'] as const;
  if (names.every((name) => isGenuine(timers[name], name))) return timers as Timers;
  const { scheduler } = builtin('node:timers/promises');
  return timersFromAtomics(atomics, SharedMemory, builtin('node:worker_threads').MessageChannel, scheduler);
}

/** Timers that run in real time, whether fake ones are installed before or after whio is loaded. */
export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate } = realTimers();

/** `process.nextTick`, or a microtask if that was a fake at load. */
export const nextTick: (action: () => void) => void = isGenuine(process.nextTick, 'nextTick')
  ? process.nextTick.bind(process)
  : (action) => void Promise.resolve().then(action);

/** Settles in a later turn of the event loop, so that timers, signals and I/O are served meanwhile. */
export function nextTurn(): Promise<void> {
  return new Promise((settle) => setImmediate(settle));
}

/** Settles after `delayMs`, and keeps the process alive until then. */
export function sleep(delayMs: number): Promise<void> {
  return new Promise((settle) => setTimeout(settle, delayMs));
}

const neverSignalled = new Int32Array(new SharedMemory(4));

/** Blocks the thread for `delayMs`, which may be a fraction. */
export function sleepSync(delayMs: number): void {
  atomics.wait(neverSignalled, 0, 0, delayMs);
}

/** Milliseconds since the Unix epoch by the host's real clock, as the kernel would stamp a file. */
export const nowMs: () => number = /^function now\(\) \{\s*\[native code\]/.test(
  Function.prototype.toString.call(Date.now),
)
  ? Date.now
  : builtin('node:vm').runInNewContext('Date.now');

// No library of fake timers replaces it, and unlike `performance` it loads nothing.
const uptime = process.uptime.bind(process);

/** Milliseconds, with a fraction, on a clock that never goes back. For durations and deadlines. */
export function monotonicMs(): number {
  return uptime() * 1000;
}
