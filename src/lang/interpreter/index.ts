// Puts the other folders together as `Interpreter`, and carries values and errors to and from JavaScript.

export { Interpreter } from './interpreter.js';
export type { EvaluateOptions, InterpreterOptions } from './options.js';
export { forTerminal, ScriptError } from './report.js';
export { Session, type SessionOptions } from './session.js';
