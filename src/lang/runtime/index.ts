// The values of scripts, and the state of one interpreter: variables, frames, output and limits.
// Values refer to each other, so these files import each other too.

export { type AliasTarget, createAlias } from './alias.js';
export { ByteCharacters } from './byte-characters.js';
export { commandOf, construct, functionOf, methodOf } from './calls.js';
export {
  byteLengthOf,
  byteOfText,
  characterAt,
  characterAtOffset,
  characterCount,
  isAscii,
  joined,
  offsetOfCharacter,
  partOf,
  tailFrom,
  widthAt,
} from './characters.js';
export { Pieces } from './compact.js';
export { compare, compareTypes, equals } from './compare.js';
export {
  createException,
  Exception,
  exceptionCode,
  Halt,
  halt,
  type Mark,
  messageOf,
  systemCode,
  toException,
} from './exceptions.js';
export {
  BREAK,
  CONTINUE,
  type Code,
  Frame,
  Jump,
  land,
  RETURN,
  Scope,
  type ScopeKind,
  type Signal,
  type Site,
  type Statement,
  settledValue,
} from './frames.js';
export { Arr, isContainer, List, Tuple } from './lists.js';
export {
  add,
  bitAnd,
  bitOr,
  bitXor,
  divide,
  fromBigInt,
  isInteger,
  isNumber,
  isNumericText,
  multiply,
  negate,
  numberText,
  parseNumber,
  plus,
  remainder,
  shiftLeft,
  shiftRight,
  subtract,
  toDouble,
  toInteger,
  truncate,
} from './numbers.js';
export {
  checkNotSorting,
  checkNotVisited,
  copyOf,
  copyProperties,
  decodeKey,
  encodeKey,
  getByName,
  getNamed,
  getProperty,
  inheritedSlot,
  lineage,
  ownEntries,
  PROTOTYPE_KEY,
  prototypeOf,
  setEntry,
  setOwn,
  setProperty,
  typeName,
  unsetProperty,
  writablePosition,
} from './properties.js';
export { Runtime } from './runtime.js';
export {
  constSlot,
  EMPTY,
  hiddenSlot,
  isAlias,
  isConst,
  isHidden,
  isIndirect,
  lazySlot,
  PENDING_ARGV,
  plain,
  type Slot,
} from './slots.js';
export { Name, Table } from './table.js';
export { addressText, toJson, toText } from './text.js';
export { forgetTexts } from './text-facts.js';
export {
  Buf,
  Double,
  describe,
  Func,
  type Integer,
  isTruthy,
  type Key,
  type Method,
  Native,
  NativeFunc,
  Obj,
  typeOf,
  type Value,
} from './values.js';
export {
  assignVariable,
  checkUndeclared,
  declareVariable,
  findVariable,
  isLocal,
  locateVariable,
  type Place,
  readVariable,
  slotIn,
  tableOf,
  unsetVariable,
  variablesOf,
} from './variables.js';
