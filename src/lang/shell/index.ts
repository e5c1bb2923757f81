// What `whclsh` needs beyond `Interpreter`: showing results, completion, help and `whcl.shell`.

export { type Display, ShellInterpreter } from './shell-interpreter.js';
