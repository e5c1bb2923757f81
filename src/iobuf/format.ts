import { describeValue } from '../internal/arguments.js';
import { type Conversion, convert, type Output } from './format-conversions.js';
import type { FormatValues } from './format-values.js';

/** The largest width or precision. */
const MAX_FIELD = 2 ** 24;
const CONVERSION = /%(?:(\d+)\$)?([-+0]*)(\d*)(?:\.(\d*))?(.?)/suy;
const TYPES = 'dxXofscBbyNUqQJrRp';

/** The formatter itself. The result is bytes if a buffer or URL decoding put bytes into it, else a string. */
export function formatWith<Value>(
  template: string,
  values: readonly Value[],
  view: FormatValues<Value>,
): string | Uint8Array {
  if (typeof template !== 'string') {
    throw view.error('TYPE', `the format must be a string, not ${describeValue(template)}`);
  }
  const earlier: Uint8Array[] = [];
  let text = '';
  let index = 0;
  let earlierSize = 0;
  let plainCount = 0;
  for (let percent = template.indexOf('%'); percent >= 0; percent = template.indexOf('%', index)) {
    text += template.slice(index, percent);
    view.grow?.(earlierSize + text.length);
    if (template[percent + 1] === '%') {
      text += '%';
      index = percent + 2;
      continue;
    }
    const conversion = parseConversion(template, percent, view);
    if (conversion.isPlain) conversion.argument = ++plainCount;
    if (conversion.argument < 1 || conversion.argument > values.length) {
      throw view.error('RANGE', `'${conversion.source}' names no argument: there are ${values.length}, counted from 1`);
    }
    const output: Output = convert(conversion, values[conversion.argument - 1], view);
    if (typeof output === 'string') text += output;
    else {
      earlier.push(Buffer.from(text), output);
      earlierSize += text.length + output.length;
      text = '';
    }
    index = percent + conversion.source.length;
  }
  text += template.slice(index);
  view.grow?.(earlierSize + text.length);
  return earlier.length === 0 ? text : Buffer.concat([...earlier, Buffer.from(text)]);
}

function parseConversion<Value>(template: string, index: number, view: FormatValues<Value>): Conversion {
  CONVERSION.lastIndex = index;
  const match = CONVERSION.exec(template) as RegExpExecArray;
  const isPlain = match[1] === undefined;
  if (isPlain && !(view.takesInOrder && /[A-Za-z]/.test(match[5] ?? ''))) {
    throw view.error(
      'RANGE',
      `the % at index ${index} of the format needs ${view.takesInOrder ? 'a type, as in %d, ' : ''}an argument number, as in %1$d, or a second %`,
    );
  }
  const [source, argument, flags, widthDigits, precisionDigits, letter] = match;
  const type = isPlain && letter === 'i' ? 'd' : letter;
  if (!isPlain && !/^\+?-?0*$/.test(flags)) throw view.error('RANGE', `'${source}' has an unknown type`);
  const width = Number(widthDigits);
  const precision = precisionDigits === undefined ? undefined : Number(precisionDigits);
  if (precisionDigits === '') throw view.error('RANGE', `'${source}' has no digits after its point`);
  if (type === '') throw view.error(source.endsWith('$') ? 'TYPE' : 'RANGE', `'${source}' ends before its type`);
  if (!TYPES.includes(type)) throw view.error('RANGE', `'${source}' has an unknown type`);
  if (width > 0 && 'rR'.includes(type)) throw view.error('MISUSE', `'${source}' cannot have a width`);
  if (precision && (isPlain ? 'rR' : 'dxXrR').includes(type))
    throw view.error('MISUSE', `'${source}' cannot have a precision`);
  if (Math.max(width, precision ?? 0) > MAX_FIELD) {
    throw view.error('RANGE', `'${source}' has a width or precision above ${MAX_FIELD}`);
  }
  const [plus, left, zero] = [flags.includes('+'), flags.includes('-'), flags.includes('0')];
  return { source, argument: Number(argument), isPlain, plus, left, zero, width, precision, type };
}
