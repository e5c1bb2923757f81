import { checkOptionNames } from '../../internal/options.js';
import { Program, printable } from '../compiler/index.js';
import { fail } from '../errors/index.js';
import type { Host } from '../host/index.js';
import { findText, replaceEach, spend, TextBuilder } from '../limits/index.js';
import { defineMethods, optionalString, takeFlags, textArgument } from '../methods/index.js';
import { getNamed, isContainer, NativeFunc, type Obj, ownEntries, type Runtime, type Value } from '../runtime/index.js';
import { Source } from '../syntax/index.js';
import { scriptOf } from './script.js';

const MAX_TAG_LENGTH = 1024;
const OPTIONS = ['code-open', 'code-close', 'expr-open', 'expr-close', 'output-command'];

type Tags = [open: string, close: string];

interface Syntax {
  code: Tags;
  expr: Tags;
  command: string;
}

function syntaxOf(runtime: Runtime, options: Value): Syntax {
  const given = isContainer(options) ? ownEntries(options).filter(([name]) => typeof name === 'string') : [];
  checkOptionNames<Record<string, unknown>, string[]>(Object.fromEntries(given), OPTIONS);
  const option = (name: string): string | undefined =>
    isContainer(options) ? optionalString(getNamed(runtime, options, name)) : undefined;
  const pair = (kind: string, usual: Tags): Tags => {
    const [open, close] = [option(`${kind}-open`), option(`${kind}-close`)];
    return open === undefined || close === undefined ? usual : [open, close];
  };
  const [code, expr] = [pair('code', ['<?', '?>']), pair('expr', ['<%', '%>'])];
  const tags = [...code, ...expr];
  if (tags.includes('')) fail('RANGE', 'a template tag cannot be empty');
  if (tags.some((tag) => tag.length > MAX_TAG_LENGTH))
    fail('RANGE', `a template tag cannot be longer than ${MAX_TAG_LENGTH}`);
  if ([code[0], expr[0]].some((open) => tags.indexOf(open) !== tags.lastIndexOf(open))) {
    fail('RANGE', 'an opening tag of a template must differ from the other tags');
  }
  return { code, expr, command: option('output-command') || 'echo -n -s' };
}

function translate(template: string, { code, expr, command }: Syntax): string {
  const openers = [code[0], expr[0]]
    .sort((a, b) => b.length - a.length)
    .map((tag) => tag.replace(/[^\w]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`));
  const nextTag = new RegExp(openers.join('|'), 'g');
  const lines = new TextBuilder();
  const addLine = (line: string): void => lines.add(`${line}\n`);
  for (let offset = 0; offset < template.length; ) {
    spend(8);
    nextTag.lastIndex = offset;
    const tag = nextTag.exec(template);
    const text = template.slice(offset, tag?.index);
    if (offset > 0 || !tag || /[^ \t-\r]/.test(text))
      addLine(
        `${command} "${replaceEach(text, /["\\\r]/g, (special) => (special === '\r' ? '\\r' : `\\${special}`))}"`,
      );
    if (!tag) break;
    const [open, close] = tag[0] === code[0] ? code : expr;
    const end = findText(template, close, nextTag.lastIndex);
    if (end < 0 && open === expr[0])
      fail(
        'RANGE',
        `the ${open} on line ${new Source(template, '').position(tag.index).line} of the template has no ${close}`,
      );
    const inside = template.slice(nextTag.lastIndex, end < 0 ? undefined : end);
    addLine(open === code[0] ? inside : `${command} ( ${inside} )`);
    offset = end < 0 ? template.length : end + close.length;
  }
  return lines.text() || '\n';
}

/** `whcl.tmpl` */
export function tmplApi(host: Host): Obj {
  const { runtime } = host;
  const tmpl = new NativeFunc(runtime, (_, args) => {
    const [flags, [template, options]] = takeFlags(args, ['-buffer']);
    const text = textArgument(template, 'the template');
    if (text === '') return template;
    const source = runtime.sized(translate(text, syntaxOf(runtime, options)));
    return flags.size > 0 ? runtime.buffer(source) : scriptOf(host, new Program(new Source(source, 'tmpl script')));
  });
  return defineMethods(runtime, tmpl, {
    out(_, values) {
      for (const value of values) runtime.output.emit(printable(runtime, value));
      return undefined;
    },
  });
}
