// The saved form of a script. All integers are unsigned, 32 bits and little-endian:
//   "\0whcl" and a version byte; the CRC-32 of all that follows it;
//   the starting line and column; the name and the source, each a byte count and UTF-16LE;
//   the count of top-level tokens; then each token, parents first: kind (one byte), start, end, count of items.

import { builtin } from '../../internal/runtime.js';
import { fail } from '../errors/index.js';
import { spend } from '../limits/index.js';
import { NUMBER } from './scanner.js';
import { Source } from './source.js';
import { MAX_NESTING, TOKEN_KINDS, type Token } from './token.js';

const MAGIC = '\0whcl';
const VERSION = 1;
const CHECKSUM_AT = MAGIC.length + 1;
const BODY_AT = CHECKSUM_AT + 4;
const TOKEN_SIZE = 13;
/** Each level of brackets can sit inside a path or a backtick string that is the head of one. */
const MAX_TREE_DEPTH = 3 * (MAX_NESTING + 1);

function checksum(saved: Buffer): number {
  return builtin('node:zlib').crc32(saved.subarray(BODY_AT));
}

function countTokens(tokens: readonly Token[]): number {
  return tokens.reduce((count, token) => count + 1 + countTokens(token.items), 0);
}

/** The saved form of a parsed script. */
export function saveScript(source: Source, tokens: readonly Token[]): Buffer {
  const { name, line, column } = source.origin;
  const saved = Buffer.alloc(BODY_AT + 20 + 2 * (name.length + source.text.length) + TOKEN_SIZE * countTokens(tokens));
  saved.writeUInt8(VERSION, saved.write(MAGIC));
  let offset = saved.writeUInt32LE(column, saved.writeUInt32LE(line, BODY_AT));
  for (const text of [name, source.text]) {
    offset = saved.writeUInt32LE(2 * text.length, offset);
    offset += saved.write(text, offset, 'utf16le');
  }
  const writeTokens = (list: readonly Token[]): void => {
    offset = saved.writeUInt32LE(list.length, offset);
    for (const { kind, start, end, items } of list) {
      offset = saved.writeUInt32LE(
        end,
        saved.writeUInt32LE(start, saved.writeUInt8(TOKEN_KINDS.indexOf(kind), offset)),
      );
      writeTokens(items);
    }
  };
  writeTokens(tokens);
  saved.writeUInt32LE(checksum(saved), CHECKSUM_AT);
  return saved;
}

/** Whether the bytes start like a saved script. No source text can. */
export function isSavedScript(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, MAGIC.length) === MAGIC;
}

/** Reads a saved script, trusting none of it. */
export function loadScript(saved: Buffer): { source: Source; tokens: Token[] } {
  if (!isSavedScript(saved)) fail('TYPE', 'this is not a saved script');
  if (saved.length < BODY_AT) damaged();
  const version = saved[MAGIC.length];
  if (version !== VERSION)
    fail('UNSUPPORTED', `the saved script has version ${version}; this release reads ${VERSION}`);
  if (saved.readUInt32LE(CHECKSUM_AT) !== checksum(saved)) damaged();
  let offset = BODY_AT;
  const take = (size: number): number => {
    offset += size;
    return offset > saved.length ? damaged() : offset - size;
  };
  const integer = (): number => saved.readUInt32LE(take(4));
  const text = (): string => saved.toString('utf16le', take(integer()), offset);
  const origin = { line: integer(), column: integer(), name: text() };
  const source = new Source(text(), origin.name);
  source.origin = origin;
  const readTokens = (from: number, to: number, depth: number): Token[] => {
    const tokens: Token[] = [];
    if (depth > MAX_TREE_DEPTH) damaged();
    for (let left = integer(); left > 0; left--) {
      spend(4);
      const [kind, start, end] = [TOKEN_KINDS[saved[take(1)]], integer(), integer()];
      if (!kind || start < (tokens.at(-1)?.end ?? from) || end < start || end > to) damaged();
      const token = { kind, start, end, items: readTokens(start, end, depth + 1) };
      tokens.push(hasItsShape(token, source) ? token : damaged());
    }
    return tokens;
  };
  const tokens = readTokens(0, source.text.length, 0);
  return offset === saved.length ? { source, tokens } : damaged();
}

/** What the compiler takes for granted in a token. */
function hasItsShape({ kind, start, end, items }: Token, source: Source): boolean {
  if (kind === 'number') return NUMBER.test(source.text.slice(start, end));
  if (kind === 'heredoc' || kind === 'expansion') return items.length === 1;
  if (kind === 'path') return items.length >= 2;
  return items.length > 0 || (kind !== 'call' && kind !== 'paren' && kind !== 'index');
}

function damaged(): never {
  return fail('RANGE', 'the saved script is damaged or incomplete');
}
