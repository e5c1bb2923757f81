// The codes of whcl's exceptions, and the way that every other folder raises one.

export { type CodeName, codeFromScript, codeNumber, fullCodeName } from './codes.js';
export { Fault, fail } from './fault.js';
