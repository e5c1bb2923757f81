/**
 * whcl: a small command language for scripting against devices and containers.
 * @module whio/lang
 */
export type { ScriptFileSystem } from './host/index.js';
export { type EvaluateOptions, Interpreter, type InterpreterOptions, ScriptError } from './interpreter/index.js';
