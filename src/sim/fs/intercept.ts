// Leads the real node:fs to the simulated files, for code that cannot be given an `fs`.
import type { FileSystem } from '../../epfs/fs/index.js';
import { WhioError } from '../../errors.js';
import { requireUnbundled } from '../../internal/native.js';
import { isBytes } from '../../internal/realms.js';
import { builtin, hostFs, hostPath } from '../../internal/runtime.js';
import { isCallable, type Member } from './program.js';

/** A volume's descriptors start here, far above the real ones. */
const FIRST_SIMULATED_FD = 2 ** 30;
const TWO_PATHS = /^(rename|link|copyFile|cp)(Sync)?$/;
const LONG_LIVED = /^(create|watch|unwatch)/;

/** The interception that is in force. Modules keep the functions that they found in an earlier test, and those ask here. */
let current: Interception | undefined;

/** The path in the simulation of a real absolute one. On Windows, that drops the drive. */
function simulated(absolute: string): string {
  return `/${absolute.slice(hostPath.parse(absolute).root.length).replaceAll(hostPath.sep, '/')}`;
}

/** While it is open, calls of node:fs on one folder go to `fs`. */
export class Interception {
  /** The folder's path in the simulation. */
  readonly folder: string;
  /** That of the program that runs now, or ran last. */
  fs: FileSystem | undefined;
  readonly #realFolder: string;
  readonly #undo: (() => void)[] = [];

  constructor(folder: string) {
    this.#realFolder = hostPath.resolve(folder);
    this.folder = simulated(this.#realFolder);
    if (current) throw new WhioError('EBUSY', 'another crash test is intercepting node:fs; run them one at a time');
    if (hostFs.existsSync(this.#realFolder)) {
      const why = 'a call that slips past could change real files';
      throw new WhioError('EEXIST', `cannot intercept '${folder}', which exists: ${why}`);
    }
    const real = requireUnbundled('node:fs') as FileSystem;
    this.#replace(real, (fs) => fs);
    this.#replace(real.promises, (fs) => fs.promises);
    builtin('node:module').syncBuiltinESMExports();
    current = this;
  }

  /** Throws if the code under test has got to the real disk. */
  checkNothingSlipped(): void {
    if (!hostFs.existsSync(this.#realFolder)) return;
    const why = 'Code that was loaded before the test, native code and child processes are not intercepted';
    throw new WhioError('EINVAL', `'${this.#realFolder}' was made on the real disk, so remove it. ${why}`);
  }

  close(): void {
    current = undefined;
    for (const undo of this.#undo) undo();
    builtin('node:module').syncBuiltinESMExports();
  }

  /** The arguments for the simulated `fs`, if the call is for that. */
  #translate(name: string, values: unknown[]): unknown[] | undefined {
    const [first, options] = values;
    const descriptor = (LONG_LIVED.test(name) && Object(options).fd) || first;
    if ((typeof descriptor === 'number' ? descriptor : Object(descriptor).fd) >= FIRST_SIMULATED_FD) return values;
    const places = name.startsWith('symlink') ? [1] : TWO_PATHS.test(name) ? [0, 1] : [0];
    const paths = places.map((place) => this.#pathInside(values[place]));
    if (paths.every((path) => path === undefined)) return undefined;
    if (paths.includes(undefined))
      throw new WhioError('EXDEV', `${name} cannot lead into or out of '${this.#realFolder}'`);
    return values.map((value, place) => paths[places.indexOf(place)] ?? value);
  }

  #pathInside(value: unknown): string | undefined {
    const isFileUrl = Object(value).protocol === 'file:';
    if (typeof value !== 'string' && !isFileUrl && !isBytes(value)) return undefined;
    const given = isFileUrl ? builtin('node:url').fileURLToPath(value as URL) : Buffer.from(value as string).toString();
    const absolute = hostPath.resolve(given);
    if (absolute !== this.#realFolder && !absolute.startsWith(this.#realFolder + hostPath.sep)) return undefined;
    // A slash at the end means something, as to `mkdtemp`.
    return simulated(absolute) + (given.endsWith('/') || given.endsWith(hostPath.sep) ? '/' : '');
  }

  #replace(owner: object, counterpartOf: (fs: FileSystem) => object): void {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      // Node makes some functions at their first use.
      const value = descriptor.get && /^(opendir|cp|rm)/.test(name) ? Reflect.get(owner, name) : descriptor.value;
      if (!isCallable(name, { value })) continue;
      Reflect.set(
        owner,
        name,
        Interception.#router(name, value, (fs) => Reflect.get(counterpartOf(fs), name)),
      );
      this.#undo.push(() => Reflect.set(owner, name, value));
    }
  }

  static #router(name: string, real: Member, counterpartOf: (fs: FileSystem) => Member): Member {
    function route(this: unknown, ...values: unknown[]): unknown {
      const translated = current?.fs && current.#translate(name, values);
      return translated && current?.fs ? counterpartOf(current.fs)(...translated) : real.apply(this, values);
    }
    for (const key of Reflect.ownKeys(real)) {
      const value = Reflect.get(real, key);
      // A promisified function names itself as its own promisified form.
      if (value === real) continue;
      if (typeof value === 'function')
        Reflect.set(
          route,
          key,
          Interception.#router(name, value, (fs) => Reflect.get(counterpartOf(fs), key)),
        );
      // Node's `promisify` finds the names of a callback's results under a symbol.
      else if (typeof key === 'symbol') Reflect.set(route, key, value);
    }
    return route;
  }
}
