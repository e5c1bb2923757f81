// Names in an archive that does not say how they are encoded.
import { describeValue } from '../../../internal/arguments.js';
import { type ByteString, toBytes } from '../names.js';

/** Gives a name in UTF-8, or undefined if it is not in the encoding. */
export type NameDecoder = (name: ByteString) => ByteString | undefined;

/** The characters of the bytes from 0x80 on in code page 437, which `TextDecoder` lacks. */
const CP437 =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐' +
  '└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0';

/** Code pages that unzip and Windows call by number, and `TextDecoder` only by name. */
const NUMBERED = new Map([
  ['932', 'shift_jis'],
  ['936', 'gbk'],
  ['949', 'euc-kr'],
  ['950', 'big5'],
  ['874', 'windows-874'],
]);
/** Node gives these control characters for bytes that its tables lack, such as the rarer syllables of code page 949. */
const UNMAPPED = /[\x80-\x9f]/;

/** A name in code page 437, in UTF-8. */
export function fromCp437(name: ByteString): ByteString {
  return Buffer.from(name.replace(/[\x80-\xff]/g, (byte) => CP437[byte.charCodeAt(0) - 0x80])).toString('latin1');
}

/** The decoder for `cp437`, or for an encoding that `TextDecoder` knows. */
export function nameDecoder(encoding: string): NameDecoder {
  if (/^cp437$/i.test(encoding)) return fromCp437;
  const label = NUMBERED.get(/^cp(\d+)$/i.exec(encoding)?.[1] ?? '') ?? encoding;
  const newDecoder = (): InstanceType<typeof TextDecoder> => new TextDecoder(label, { fatal: true });
  const known = attempt(newDecoder)?.encoding;
  if (!known || known.startsWith('utf-16')) {
    throw new TypeError(
      `encoding must be one such as shift_jis, gbk, big5, euc-kr, cp866, cp1252 or cp437, not ${describeValue(encoding)}`,
    );
  }
  return (name) => {
    const decoder = newDecoder();
    // Except in a stream, Node 20 takes code page 1252 for Latin-1.
    const text = attempt(() => decoder.decode(toBytes(name), { stream: true }) + decoder.decode());
    return text === undefined || UNMAPPED.test(text) ? undefined : Buffer.from(text).toString('latin1');
  };
}

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
