// Names in an archive that does not say how they are encoded.
import { describeValue } from '../../../internal/arguments.js';
import { type ByteString, toBytes } from '../names.js';

/** Gives a name in UTF-8, or undefined if it is not in the encoding. */
export type NameDecoder = (name: ByteString) => ByteString | undefined;

/** The characters of the bytes from 0x80 on in code page 437, which `TextDecoder` lacks. */
const CP437 =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐' +
  '└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0';

/** A name in code page 437, in UTF-8. */
export function fromCp437(name: ByteString): ByteString {
  return Buffer.from(name.replace(/[\x80-\xff]/g, (byte) => CP437[byte.charCodeAt(0) - 0x80])).toString('latin1');
}

/** The decoder for `cp437`, or for an encoding that `TextDecoder` knows. */
export function nameDecoder(encoding: string): NameDecoder {
  if (/^cp437$/i.test(encoding)) return fromCp437;
  const decoder = attempt(() => new TextDecoder(encoding, { fatal: true }));
  if (!decoder || decoder.encoding.startsWith('utf-16')) {
    throw new TypeError(
      `encoding must be one such as shift_jis, gbk, big5, euc-kr, cp866, cp1252 or cp437, not ${describeValue(encoding)}`,
    );
  }
  return (name) => attempt(() => Buffer.from(decoder.decode(toBytes(name))).toString('latin1'));
}

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
