// An upper bound on backtracking. A search that may be slow must run under a watchdog, which costs more than most do.

/** The tokens of what `translateRegex` writes. */
const TOKEN = /\((?:\?(?:<=|[:=!]))?|\[[^\]]*\]|\\u\{\w+\}|\\.|\{[\d,]*\}|./gs;
const QUANTIFIER = /^[*+?{]/;
const MAX_ANALYSED_LENGTH = 1 << 14;

/** A search of a text of length n takes at most `factor` times n to the power of `degree` steps. */
export interface Cost {
  readonly factor: number;
  readonly degree: number;
}

const UNBOUNDED: Cost = { factor: Infinity, degree: 0 };

/** Whether a repeated character can give nothing back: the pattern ends, or goes on with what it cannot match. */
function hasOneEnd(tokens: readonly string[], atom: number, flags: string): boolean {
  let next = atom + 2;
  while (tokens[next] === ')') next++;
  if (next === tokens.length || tokens.slice(next, next + 3).join('') === '(?:$)') return true;
  if (!tokens[next].startsWith('\\u{') || /^[*?{]/.test(tokens[next + 1] ?? '')) return false;
  const follower = String.fromCodePoint(Number.parseInt(tokens[next].slice(3), 16));
  return !new RegExp(tokens[atom], flags).test(follower);
}

/** The cost of searching with a translated pattern. */
export function costOf({ source, flags }: RegExp): Cost {
  if (source.length > MAX_ANALYSED_LENGTH) return UNBOUNDED;
  const tokens = source.match(TOKEN) ?? [];
  // Each start in the text is tried, and each way to match passes over it once.
  let [factor, degree, choices] = [tokens.length, 2, 0];
  const choicesAtOpening: number[] = [];
  for (const [index, token] of tokens.entries()) {
    const quantifier = QUANTIFIER.test(tokens[index + 1] ?? '') ? tokens[index + 1] : undefined;
    if (token[0] === '(') choicesAtOpening.push(choices);
    const holdsChoices = token === ')' && choicesAtOpening.pop() !== choices;
    const isReference = /^\\\d/.test(token);
    if (isReference) degree++;
    if (token === '|' || quantifier === '?') {
      factor *= 2;
      choices++;
    } else if (quantifier !== undefined) {
      if (holdsChoices) return UNBOUNDED;
      // A group that matches nothing is still repeated as often as it must be.
      if (token === ')') factor *= Number(/\d+/.exec(quantifier)?.[0] ?? 0) + 1;
      else if (!isReference && (/^\{\d+\}$/.test(quantifier) || hasOneEnd(tokens, index, flags))) continue;
      degree++;
      choices++;
    }
  }
  return { factor, degree };
}
