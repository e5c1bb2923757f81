// Turns tokens into closures: the builtin commands, calls and expressions.
// Commands hold commands, so these files import each other.

export { printable } from './printing.js';
export { type Bindings, Program, programFor, programFromBytes, Script } from './program.js';
export { ScriptFunc } from './routines.js';
