// Advice for the mistakes of people who come from other languages, judged from the error and the line around it.

const NAME = String.raw`[\p{L}_][\p{L}\w-]*`;
const ASSIGNMENT = new RegExp(String.raw`^(?:(?:let|var)\s+)?\$?(${NAME})\s*=(?!=)`, 'u');
const DECLARATION = new RegExp(String.raw`\b((?:decl|set)\s+${NAME})\s+=\s`, 'u');
/** Something with a slash or a dot in it, and no quotes or brackets. */
const BARE_PATH = /^[^\s"'`$()[\]{};]*[./][^\s"'`()[\]{};]*$/;
const QUOTING_HELPS = /^CWAL_(?:SCR_SYNTAX|RC_(?:NOT_FOUND|TYPE|MISUSE))$/;

/** What to try instead, if that is known. `before` and `after` are the line, split at the place of the error. */
export function hintFor(code: string, message: string, before: string, after: string): string | undefined {
  const unknown = /^unknown variable or command '(.*)'$/.exec(message)?.[1];
  const assigned = ASSIGNMENT.exec(after)?.[1];
  if (assigned && (unknown || /has no method '='$|^expected an operator|^put a space/.test(message)))
    return `there is no '='; make a variable with: decl ${assigned} VALUE, and change it with: set ${assigned} VALUE`;
  if (unknown === 'else') return 'put else on the same line as the } before it';
  const equated = /^unexpected /.test(message) && DECLARATION.exec(before + after)?.[1];
  if (equated) return `there is no '='; write: ${equated} VALUE`;
  const declared = /^'(.*)' is already declared/.exec(message)?.[1];
  if (declared) return `to change it, write: set ${declared} VALUE`;
  if (unknown && /\b(?:set|incr|decr)\s+$/.test(before)) return `make it first with: decl ${unknown} VALUE`;
  const word = (before.match(/[^\s[({]*$/)?.[0] ?? '') + (after.match(/^[^\s;\])}]*/)?.[0] ?? '');
  const isArgument = /[^\s;[{]\s+\S*$/.test(before);
  const isSyntax = code === 'CWAL_SCR_SYNTAX' || /^(?:unexpected|cannot read the property)/.test(message);
  if (
    isArgument &&
    BARE_PATH.test(word) &&
    QUOTING_HELPS.test(code) &&
    (unknown || isSyntax) &&
    !/quote it/.test(message)
  )
    return `if this is text or a path, quote it: "${word}"`;
  const meant =
    /^unexpected .*function's result/.test(message) && /\S*[./]\S*/.exec(after.replace(/^\S+\s+\S+\s+/, ''))?.[0];
  if (meant) return `if this is text or a path, quote it: "${meant}"`;
  return unknown && `make a variable with: decl ${unknown} VALUE, or if this is text, quote it`;
}
