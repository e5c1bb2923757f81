import { lazy } from '../../internal/lazy.js';
import { hostFs } from '../../internal/runtime.js';
import { type Options, toOptions } from './arguments.js';

const plain = lazy<typeof import('./plain-utf8-stream.js')>(() => require('./plain-utf8-stream.js'));

type StreamClass = new (options: Options) => object;

/** The `Utf8Stream` of `fs`. It builds on the running Node's class if there is one. */
export function utf8StreamClass(fs: object): unknown {
  const Base = (hostFs as { Utf8Stream?: StreamClass }).Utf8Stream ?? plain().PlainUtf8Stream;
  return class Utf8Stream extends Base {
    constructor(given: unknown) {
      const options = toOptions(given);
      super({ __proto__: options, fs: { ...fs, ...toOptions(options.fs, 'options.fs') } });
    }
  };
}
