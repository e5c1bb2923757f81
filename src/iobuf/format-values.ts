import { isBytes } from '../internal/realms.js';

/** How the formatter sees the values of one language. */
export interface FormatValues<Value> {
  /** For `d`, `x`, `X`, `o` and `c`. */
  integer(value: Value): number | bigint;
  /** For `f`. */
  double(value: Value): number;
  /** The contents of a string or a buffer; undefined for any other value. */
  text(value: Value): string | Uint8Array | undefined;
  truthy(value: Value): boolean;
  typeName(value: Value): string;
  /** `indent` is a count of spaces, or of tabs if negative. */
  json(value: Value, indent: number): string;
  /** Is told, again and again, a length that the result has reached. It may throw. */
  grow?(length: number): void;
  /** Whether a conversion may leave out its `N$`, and take the next value. */
  readonly takesInOrder?: boolean;
  /** Makes the exception that the formatter throws. */
  error(kind: 'RANGE' | 'TYPE' | 'MISUSE', message: string): unknown;
}

function plainDouble(value: unknown): number {
  if (typeof value === 'string') return /^[+-]?\d+(\.\d+)?$/.test(value) ? Number(value) : 0;
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean' ? Number(value) : 0;
}

/** Plain JavaScript values. A `Uint8Array` counts as a string. */
export const plainValues: FormatValues<unknown> = {
  integer(value: unknown): number | bigint {
    if (typeof value === 'bigint') return value;
    if (typeof value === 'string') return /^[+-]?\d+$/.test(value) ? BigInt(value) : 0;
    const double = plainDouble(value);
    return Number.isFinite(double) ? Math.trunc(double) : 0;
  },
  double: plainDouble,
  takesInOrder: true,
  text: (value: unknown): string | Uint8Array | undefined =>
    typeof value === 'string' || isBytes(value) ? value : undefined,
  truthy: Boolean,
  typeName(value: unknown): string {
    if (value === null) return 'null';
    if (isBytes(value)) return 'buffer';
    return Array.isArray(value) ? 'array' : typeof value;
  },
  json: (value: unknown, indent: number): string =>
    JSON.stringify(value, null, indent < 0 ? '\t'.repeat(-indent) : indent) ?? 'null',
  error: (kind: string, message: string): Error =>
    kind === 'RANGE' ? new RangeError(message) : new TypeError(message),
};
