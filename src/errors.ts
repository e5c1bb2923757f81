/**
 * A failure that a correct program can meet. Misuse is a `TypeError` or `RangeError` instead.
 *
 * @example
 * ```ts
 * try {
 *   Store.open('data.whio');
 * } catch (error) {
 *   if (error instanceof WhioError && error.code === 'EBUSY') retryLater();
 * }
 * ```
 */
export class WhioError extends Error {
  /** The errno name that Node would use (`ENOENT`, `ENOSPC`, ...), or `ECORRUPT` for damaged data. */
  readonly code: string;

  /** The message becomes `CODE: detail`, as in Node's own errors. */
  constructor(code: string, detail: string, options?: ErrorOptions) {
    super(`${code}: ${detail}`, options);
    this.code = code;
  }

  /** The message without the code in front. */
  get detail(): string {
    return errorDetail(this);
  }
}

/** The Node-style code of a thrown value, if it has one. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The message of an error, without its code in front. */
export function errorDetail(error: { message: string; code?: unknown }): string {
  const prefix = `${errorCode(error)}: `;
  return error.message.startsWith(prefix) ? error.message.slice(prefix.length) : error.message;
}
