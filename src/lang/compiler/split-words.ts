// `/site/cache` without quotes is four arguments. A call that took the first for a path would reach the wrong file.
import type { Source, Token } from '../syntax/index.js';

/** A mode of opening a file, which the calls that take one put together again. */
const MODE = /^[a-z]{1,2}\+$/;
/** A comment that touches a word, as in `cache//old` and `cache/*`. */
const TOUCHING_COMMENT = /\/(?:\*|\/\S)\S*/y;
const BARE = new Set(['word', 'variable', 'number', 'path', 'punctuation']);
const MAX_SHOWN = 200;

/** The first text among some arguments that was written as one word, but is read as several or in part. */
export function splitWord({ text }: Source, tokens: readonly Token[]): string | undefined {
  for (let first = 0, last = 0; first < tokens.length; first = ++last) {
    let hasPunctuation = tokens[first].kind === 'punctuation';
    while (tokens[last + 1]?.start === tokens[last].end)
      hasPunctuation = tokens[++last].kind === 'punctuation' || hasPunctuation;
    TOUCHING_COMMENT.lastIndex = tokens[last].end;
    const lost = BARE.has(tokens[last].kind) ? (TOUCHING_COMMENT.exec(text)?.[0] ?? '') : '';
    if (lost === '' && (last === first || !hasPunctuation)) continue;
    const word = text.slice(tokens[first].start, tokens[last].end) + lost;
    if (!MODE.test(word)) return word.slice(0, MAX_SHOWN);
  }
  return undefined;
}
