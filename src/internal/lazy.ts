import { withHostFs } from './runtime.js';

/**
 * A function that loads a module at its first call. Write the `require` out, so that bundlers can follow it.
 *
 * @example
 * ```ts
 * const picomatch = lazy<typeof import('picomatch')>(() => require('picomatch'));
 * ```
 */
export function lazy<Module>(load: () => Module): () => Module {
  let module: Module | undefined;
  return () => {
    module ??= withHostFs(load);
    return module;
  };
}

/** The package's own package.json. */
export const manifest: () => { version: string } = lazy(() => require('../../package.json'));
