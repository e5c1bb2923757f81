// Refuses paths and keys that lost their quotes, and with them a part of their text.
import { fail } from '../errors/index.js';
import type { Frame, Runtime, Value } from '../runtime/index.js';

/** How many functions are looked through for the call that first passed a path. */
const MAX_CALLERS = 16;

function refuseSplit(word: string, what: string): never {
  const quoted = word.includes('$') ? `\`${word.replace(/\$[\w-]+/g, (name) => `\${${name}}`)}\`` : `"${word}"`;
  return fail('MISUSE', `${word} is not one word without quotes; quote the ${what}: ${quoted}`);
}

/** Refuses an argument of the running command if it, or the call of a function that passed it on, has a split word. */
export function checkQuoted(runtime: Runtime, argument: Value, what: string): void {
  let frame: Frame = runtime.frame;
  if (frame.site.splitWord !== undefined) refuseSplit(frame.site.splitWord, what);
  for (let left = MAX_CALLERS; left > 0 && frame.caller; left--, frame = frame.caller) {
    const { splitWord } = frame.caller.site;
    if (!splitWord?.includes('/') || frame.args === undefined) continue;
    // A function that has dropped some of the word builds its paths from the wrong part.
    if (frame.args.includes(argument) || frame.callee?.drops(frame.args.length)) refuseSplit(splitWord, what);
  }
}

/** Refuses more than `most` arguments of a call that takes a path, or another name that must not be cut short. */
export function checkWhole(runtime: Runtime, args: readonly Value[], most: number, usage: string, what = 'path'): void {
  checkQuoted(runtime, args[0], what);
  if (args.length > most)
    fail('MISUSE', `too many arguments; expected: ${usage}; quote the ${what} if it has spaces or punctuation`);
}
