// echo and concat.
import { Buf, Exception, type Runtime, type Statement, toJson, toText, type Value } from '../runtime/index.js';
import { type Context, checkCount, type Invocation } from './context.js';
import { compileConcatenation, compileExpanded, compileOperand, spread } from './operands.js';

/** What `echo` writes for a value. A buffer's bytes stay as they are. */
export function printable(runtime: Runtime, value: Value): string | Uint8Array {
  if (value instanceof Buf) return value.bytes.view();
  return value instanceof Exception ? toJson(runtime, value, { style: 'text' }) : toText(runtime, value);
}

/** `echo` */
export function echoCommand(context: Context, invocation: Invocation): Statement {
  const [flags, args] = context.flags(invocation, ['-n', '-s']);
  const separator = flags.has('-s') ? '' : ' ';
  const ending = flags.has('-n') ? '' : '\n';
  const parts = args.map((token) => ({
    site: context.site(token),
    expands: token.kind === 'expansion',
    code: (token.kind === 'expansion' ? compileExpanded : compileOperand)(context, token),
  }));
  return (frame) => {
    const { runtime } = frame;
    const { output } = runtime;
    for (let index = 0; index < parts.length; index++) {
      const value = parts[index].code(frame);
      frame.site = parts[index].site;
      const values = parts[index].expands ? [] : [value];
      if (parts[index].expands) spread(frame, value, values);
      if (index > 0) output.write(separator);
      for (let next = 0; next < values.length; next++) {
        if (next > 0) output.write(separator);
        output.write(printable(runtime, values[next]));
      }
    }
    output.emit(ending);
  };
}

/** `concat` */
export function concatCommand(context: Context, { args }: Invocation): Statement {
  checkCount(args, 1, Infinity, 'concat VALUE...');
  return compileConcatenation(context, args);
}
