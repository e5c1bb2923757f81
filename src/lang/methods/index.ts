// The methods of strings, numbers, lists, objects and buffers, and the argument checks that the APIs share.

export {
  bytesArgument,
  classPrototype,
  constructorFor,
  defineMethods,
  expectCount,
  functionArgument,
  type Methods,
  namespace,
  numberArgument,
  optionalInteger,
  optionalString,
  refuse,
  refusingExtra,
  sizeArgument,
  stringArgument,
  takeFlags,
  textArgument,
  wrongThis,
} from './arguments.js';
export { argvOf, WORD_VALUES } from './argv.js';
export { optionalSize, stringify } from './common.js';
export { installLibrary } from './install.js';
