// A test runner may load whio in a realm of its own. There `instanceof` does not know what Node's built-in modules make.

const tagOf = (value: unknown): string => Object.prototype.toString.call(value);

/** Whether `value` is an error from any realm; if `Kind` is given, one of that built-in class. */
export function isError(value: unknown, Kind: ErrorConstructor = Error): value is Error {
  if (value instanceof Kind) return true;
  return tagOf(value) === '[object Error]' && (Kind === Error || (value as Error).name === Kind.name);
}

/** Whether `value` is a Uint8Array, or a Buffer, from any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || (ArrayBuffer.isView(value) && tagOf(value) === '[object Uint8Array]');
}

/** Whether `value` is a native promise from any realm. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Promise || (typeof value === 'object' && tagOf(value) === '[object Promise]');
}
