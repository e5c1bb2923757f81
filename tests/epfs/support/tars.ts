// Tars that no tool would write, made without the code under test.

/** A header and its data. Names have one character for each byte. */
export function member(name, { type = '0', data = '', target = '', mode = 0o644, mtime = 1, size = data.length } = {}) {
  const header = Buffer.alloc(512);
  const octal = (value, length) => value.toString(8).padStart(length - 1, '0');
  const fields = { 0: name, 100: octal(mode, 8), 124: octal(size, 12), 136: octal(mtime, 12), 148: ' '.repeat(8) };
  for (const [at, text] of Object.entries({ ...fields, 156: type, 157: target, 257: 'ustar\x0000' })) {
    header.write(text, Number(at), 'latin1');
  }
  header.write(
    `${octal(
      header.reduce((sum, byte) => sum + byte),
      7,
    )}\0`,
    148,
  );
  return Buffer.concat([header, Buffer.from(data, 'latin1'), Buffer.alloc(-data.length & 511)]);
}

/** Pax records for the next member, or with the type `g` for all. */
export function pax(records, type = 'x') {
  const lines = Object.entries(records).map(([key, value]) => {
    const rest = ` ${key}=${value}\n`;
    return String(rest.length + 8).padStart(8, '0') + rest;
  });
  return member('pax', { type, data: lines.join('') });
}

export const folder = (name, options = {}) => member(name, { type: '5', mode: 0o755, ...options });
export const symlink = (name, target) => member(name, { type: '2', target });
export const hardLink = (name, target) => member(name, { type: '1', target });

/** The members, and the mark of the end. */
export const tar = (...members) => Buffer.concat([...members, Buffer.alloc(1024)]);
