import { lazy } from '../../internal/lazy.js';
import { hostFs } from '../../internal/runtime.js';
import { type Options, toOptions } from './arguments.js';

const plain = lazy<typeof import('./plain-utf8-stream.js')>(() => require('./plain-utf8-stream.js'));

type StreamClass = new (options: Options) => object;

/** Adds `Utf8Stream` to `fs`. It builds on the running Node's class if there is one, which loads at the first use. */
export function defineUtf8Stream(fs: object): void {
  let made: unknown;
  const make = (): unknown => {
    const Base = (hostFs as { Utf8Stream?: StreamClass }).Utf8Stream ?? plain().PlainUtf8Stream;
    return class Utf8Stream extends Base {
      constructor(given: unknown) {
        const options = toOptions(given);
        super({ __proto__: options, fs: { ...fs, ...toOptions(options.fs, 'options.fs') } });
      }
    };
  };
  Object.defineProperty(fs, 'Utf8Stream', {
    get: () => (made ??= make()),
    set: (value) => (made = value),
    enumerable: true,
    configurable: true,
  });
}
