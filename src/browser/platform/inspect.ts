const MAX_SHOWN_BYTES = 50;

/** `util.inspect` for a wrong argument in a message. Of an object it tells only the class. */
export function inspect(value: unknown, { numericSeparator = false } = {}): string {
  if (typeof value === 'string') return `'${JSON.stringify(value).slice(1, -1).replaceAll('\\u0000', '\\x00')}'`;
  if (typeof value === 'number' || typeof value === 'bigint') {
    const digits = Object.is(value, -0) ? '-0' : String(value);
    const grouped = numericSeparator && !digits.includes('e') ? digits.replace(/\B(?=(\d{3})+$)/g, '_') : digits;
    return typeof value === 'bigint' ? `${grouped}n` : grouped;
  }
  if (Buffer.isBuffer(value)) return `<Buffer${value.toString('hex', 0, MAX_SHOWN_BYTES).replace(/../g, ' $&')}>`;
  return Object(value) === value ? `[${Object(value).constructor?.name ?? 'Object: null prototype'}]` : String(value);
}
