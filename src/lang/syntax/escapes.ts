import { fail } from '../errors/index.js';
import { replaceEach } from '../limits/index.js';

const CONTROLS = new Map(Object.entries({ 0: '\0', b: '\b', t: '\t', n: '\n', r: '\r', f: '\f', v: '\v' }));
const ESCAPE = /\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|\$\{|.)/gs;

/** The value of the inside of a quoted string. In a backtick string, `` \` `` and `\${` lose their backslash too. */
export function resolveEscapes(text: string, inBackticks = false): string {
  if (!text.includes('\\')) return text;
  return replaceEach(text, ESCAPE, (whole, body) => {
    if (body[0] === 'u' || body[0] === 'U') return unicodeEscape(body);
    if ('\\"\'[]{}()'.includes(body) || (inBackticks && (body === '`' || body === '${'))) return body;
    return CONTROLS.get(body) ?? whole;
  });
}

function unicodeEscape(body: string): string {
  if (body.length === 1) fail('SYNTAX', `\\${body} needs exactly ${body === 'u' ? 4 : 8} hex digits`);
  const code = Number.parseInt(body.slice(1), 16);
  return code > 0x10ffff ? fail('SYNTAX', `\\${body} is not a Unicode character`) : String.fromCodePoint(code);
}
