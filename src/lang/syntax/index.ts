// From bytes to tokens: decoding, scanning, parsing and the saved form of a script. It knows no values.

export { decodeMarkedText, decodeSource, decodeText, normalizeSource } from './decode.js';
export { resolveEscapes } from './escapes.js';
export { parse } from './parser.js';
export { isSavedScript, loadScript, saveScript } from './saved.js';
export { isVariableName, Scanner, SyntaxFault } from './scanner.js';
export { type Origin, Source } from './source.js';
export {
  COMMAND_NAMES,
  type CommandName,
  isCommandName,
  isValueName,
  type Token,
  VALUE_NAMES,
  type ValueName,
} from './token.js';
