// Unicode's one-to-one case mapping. JavaScript's own turns some letters into several, and looks at the context.
import { mapCharacters } from '../limits/index.js';

/** Words are converted by a direct call, which V8 can inline. */
const SHORT_TEXT = 256;

function isOneCharacter(text: string): boolean {
  return text.length === ((text.codePointAt(0) as number) > 0xffff ? 2 : 1);
}

function upperCharacter(character: string): string {
  const upper = character.toUpperCase();
  if (isOneCharacter(upper)) return upper;
  // A Greek letter with an iota below has a capital that keeps it there.
  const [base, ...marks] = character.normalize('NFD');
  const composed = (base.toUpperCase() + marks.join('')).normalize();
  return marks.includes('\u0345') && isOneCharacter(composed) ? composed : character;
}

function upperPiece(text: string): string {
  let highest = 0;
  for (let index = 0; index < text.length; index++) highest = Math.max(highest, text.charCodeAt(index));
  if (highest < 0x61) return text;
  return highest < 0x80
    ? text.toUpperCase()
    : text.replace(/[a-z]+|[^\0-\x7f]/gu, (part) => (part < '\x80' ? part.toUpperCase() : upperCharacter(part)));
}

function lowerPiece(text: string): string {
  return text.replaceAll('\u0130', 'i').replaceAll('\u03a3', '\u03c3').toLowerCase();
}

/** The text in upper case. */
export function toUpper(text: string): string {
  return text.length < SHORT_TEXT ? upperPiece(text) : mapCharacters(text, upperPiece);
}

/** The text in lower case. */
export function toLower(text: string): string {
  return text.length < SHORT_TEXT ? lowerPiece(text) : mapCharacters(text, lowerPiece);
}
