// Zips that no tool at hand would write, made without the code under test.
import { crc32 } from 'node:zlib';

/** Numbers in little-endian order, each after its length. They wrap. */
export const numbers = (...pairs) =>
  Buffer.concat(
    pairs.map(([length, value]) => {
      const bytes = Buffer.alloc(length);
      bytes.writeUIntLE(value % 256 ** length, 0, length);
      return bytes;
    }),
  );

const bytesOf = (text) => Buffer.from(text, 'latin1');

/** An extra field. */
export const extra = (id, bytes) => Buffer.concat([numbers([2, id], [2, bytes.length]), bytes]);

/** The parts of a zip, each with its position. An entry's `gap` of unwritten bytes counts as its data. */
export function zipParts(entries, { beforeEnd = '', lengthError = 0, offsetError = 0, disk = 0, comment = '' } = {}) {
  const [parts, records] = [[], []];
  let position = 0;
  const put = (...pieces) => {
    parts.push({ position, bytes: Buffer.concat(pieces.map(bytesOf)) });
    position += parts.at(-1).bytes.length;
  };
  for (const entry of entries) {
    const { name, localName = name, data = '', stored = data, gap = 0, size = data.length + gap } = entry;
    const { method = 0, flags = 0, system = 0, attributes = 0, centralExtra = '', localExtra = '' } = entry;
    const shared = numbers([2, 20], [2, flags], [2, method], [4, 0x50210000], [4, crc32(bytesOf(data))]);
    const sizes = numbers([4, stored.length + gap], [4, size]);
    records.push(
      ...[numbers([4, 0x02014b50], [1, 20], [1, system]), shared, sizes],
      numbers([2, name.length], [2, centralExtra.length], [6, 0], [4, attributes], [4, position]),
      ...[name, centralExtra],
    );
    const lengths = numbers([2, localName.length], [2, localExtra.length]);
    put(numbers([4, 0x04034b50]), shared, sizes, lengths, localName, localExtra, stored);
    position += gap;
  }
  const start = position;
  put(...records, beforeEnd);
  const counts = numbers([4, 0x06054b50], [2, disk], [2, disk], [2, entries.length], [2, entries.length]);
  put(counts, numbers([4, position - start + lengthError], [4, start + offsetError], [2, comment.length]), comment);
  return parts;
}

/** A zip. Names and data have one character for each byte. */
export const zip = (entries, options = {}) => Buffer.concat(zipParts(entries, options).map(({ bytes }) => bytes));
