/** The kinds of token. Saved scripts refer to them by position: add new ones at the end. */
export const TOKEN_KINDS = [
  'word',
  'flag',
  'variable',
  'number',
  'quoted',
  /** One item: the `text` that is left after trimming. */
  'heredoc',
  /** A backtick string. Its items are `text` with escapes, and a `paren` for each interpolation. */
  'template',
  'text',
  'block',
  'call',
  'paren',
  'punctuation',
  'newline',
  'semicolon',
  /** Its items are the head, then one key for each accessor. */
  'path',
  /** A `[KEY]` accessor. */
  'index',
  /** The head of a with-path. */
  'dots',
  'expansion',
] as const;

/** One of {@link TOKEN_KINDS}. */
export type TokenKind = (typeof TOKEN_KINDS)[number];

/** A node of the syntax tree. It holds no values: they are read from the source between `start` and `end`. */
export interface Token {
  readonly kind: TokenKind;
  readonly start: number;
  readonly end: number;
  readonly items: readonly Token[];
}

/** How deeply groups may nest. */
export const MAX_NESTING = 256;

/** The names of the builtin commands. */
export const COMMAND_NAMES = [
  ...(['affirm', 'alias', 'array', 'assert', 'break', 'catch', 'concat', 'const', 'continue', '__debug'] as const),
  ...(['decl', 'decr', 'define', 'do', 'echo', 'eval', 'exception', 'exit', 'expr', 'for', 'foreach', 'if'] as const),
  ...(['incr', 'info', 'new', 'object', 'pragma', 'proc', 'return', 'set', 'throw', 'unset', 'while', 'with'] as const),
];

/** The names of the builtin values. */
export const VALUE_NAMES = [
  ...(['true', 'false', 'null', 'undefined', 'this', 'using', 'whcl'] as const),
  ...(['__LINE', '__COLUMN', '__FILE', '__FILEDIR', '__FLC'] as const),
];

/** The name of a builtin command. */
export type CommandName = (typeof COMMAND_NAMES)[number];
/** The name of a builtin value. */
export type ValueName = (typeof VALUE_NAMES)[number];

const commandNames = new Set<string | undefined>(COMMAND_NAMES);
const valueNames = new Set<string | undefined>(VALUE_NAMES);

/** Whether a word names a builtin command. */
export function isCommandName(word: string | undefined): word is CommandName {
  return commandNames.has(word);
}

/** Whether a word names a builtin value. */
export function isValueName(word: string | undefined): word is ValueName {
  return valueNames.has(word);
}
