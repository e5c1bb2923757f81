/**
 * whcl: a small command language for scripting against devices and containers.
 * @module whio/lang
 */
export type { ScriptFileSystem } from './host/files.js';
export { Interpreter } from './interpreter.js';
export type { EvaluateOptions, InterpreterOptions } from './options.js';
export { ScriptError } from './report.js';

// For the shell only.

/** @internal */
export { load } from './lazy.js';
/** @internal */
export { forTerminal } from './report.js';
/** @internal */
export { type Display, ShellInterpreter } from './shell.js';
