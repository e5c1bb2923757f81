/** Runs of consecutive codes: the first number, the prefix, and the names. */
const RUNS = [
  [0, 'CWAL_RC_', ['OK', 'ERROR', 'OOM', 'FATAL']],
  [101, 'CWAL_RC_', ['CONTINUE', 'BREAK', 'RETURN', 'EXIT', 'EXCEPTION', 'ASSERT']],
  [201, 'CWAL_RC_', ['MISUSE']],
  [301, 'CWAL_RC_', ['NOT_FOUND', 'ALREADY_EXISTS', 'RANGE', 'TYPE', 'UNSUPPORTED', 'ACCESS', 'IS_VISITING']],
  [308, 'CWAL_RC_', ['IS_VISITING_LIST', 'DISALLOW_NEW_PROPERTIES', 'DISALLOW_PROP_SET', 'DISALLOW_PROTOTYPE_SET']],
  [312, 'CWAL_RC_', ['CONST_VIOLATION', 'LOCKED']],
  [401, 'CWAL_RC_', ['CYCLES_DETECTED', 'DESTRUCTION_RUNNING', 'FINALIZED', 'HAS_REFERENCES']],
  [501, 'CWAL_RC_', ['INTERRUPTED', 'CANCELLED']],
  [601, 'CWAL_RC_', ['IO']],
  [666, 'CWAL_RC_', ['CANNOT_HAPPEN']],
  [700, 'CWAL_RC_', ['JSON_INVALID_CHAR', 'JSON_INVALID_KEYWORD', 'JSON_INVALID_ESCAPE_SEQUENCE']],
  [703, 'CWAL_RC_', ['JSON_INVALID_UNICODE_SEQUENCE', 'JSON_INVALID_NUMBER', 'JSON_NESTING_DEPTH_REACHED']],
  [706, 'CWAL_RC_', ['JSON_UNBALANCED_COLLECTION', 'JSON_EXPECTED_KEY', 'JSON_EXPECTED_COLON']],
  [2001, 'CWAL_SCR_', ['CANNOT_CONSUME', 'INVALID_OP', 'UNKNOWN_IDENTIFIER', 'CALL_OF_NON_FUNCTION']],
  [2005, 'CWAL_SCR_', ['MISMATCHED_BRACE', 'MISSING_SEPARATOR', 'UNEXPECTED_TOKEN', 'DIV_BY_ZERO', 'SYNTAX']],
  [2010, 'CWAL_SCR_', ['UNEXPECTED_EOF', 'EOF', 'TOO_MANY_ARGUMENTS', 'EXPECTING_IDENTIFIER']],
] as const;

/** The name of an exception code, without its prefix. */
export type CodeName = (typeof RUNS)[number][2][number];

const CODES = RUNS.flatMap(([first, prefix, names]) =>
  names.map((name, index) => ({ number: first + index, name, fullName: prefix + name })),
);
const NUMBERS = new Map<string, number>(CODES.map(({ name, number }) => [name, number]));

/** The number of a code. */
export function codeNumber(name: CodeName): number {
  return NUMBERS.get(name) as number;
}

/** The full name of a code, such as `CWAL_RC_RANGE`, if it has one. */
export function fullCodeName(number: number): string | undefined {
  return CODES.find((code) => code.number === number)?.fullName;
}

/** The code that a script means by `RANGE`, `CWAL_RC_RANGE`, `SCR_SYNTAX` or `CWAL_SCR_SYNTAX`. */
export function codeFromScript(name: string): number | undefined {
  const full = name.startsWith('CWAL_') ? name : `${name.startsWith('SCR_') ? 'CWAL_' : 'CWAL_RC_'}${name}`;
  return CODES.find((code) => code.fullName === full)?.number;
}
