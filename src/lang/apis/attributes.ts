// The extended attributes of a container's files.
import type { Volume } from '../../epfs/index.js';
import type { Files } from '../host/index.js';
import { bytesArgument, type Methods } from '../methods/index.js';
import type { Runtime, Value } from '../runtime/index.js';
import { contentValue, operands } from './fs.js';

/** A path or name as the library gives it: text, or the bytes for which it has escapes. */
export function nameValue(runtime: Runtime, path: string): Value {
  const parts = path.split(/([\udc80-\udcff])/u);
  if (parts.length === 1) return path;
  const bytes = parts.map((part, index) => Buffer.from(part, index % 2 === 1 ? 'latin1' : 'utf8'));
  return runtime.buffer(Buffer.concat(bytes));
}

/** The text for a name, with the escapes that the library takes for bytes that may be no UTF-8. */
function nameArgument(name: Value): string {
  const bytes = bytesArgument(name, 'the name').toString('latin1');
  return typeof name === 'string'
    ? name
    : bytes.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}

/** The methods of a container. `open` gives its volume, and its files, by whose working folder paths go. */
export function attributeMethods(open: (self: Value) => [Volume, Files]): Methods {
  return {
    'get-attribute'(self, args, runtime) {
      const [volume, files] = open(self);
      const [flags, [path, name]] = operands(files, args, ['-buffer'], [2], 'get-attribute [-buffer] PATH NAME');
      const bytes = volume.getAttribute(files.path(path), nameArgument(name));
      return bytes && contentValue(runtime, bytes, flags.size > 0, 'the attribute');
    },
    'set-attribute'(self, args) {
      const [volume, files] = open(self);
      const [, [path, name, value]] = operands(files, args, [], [3], 'set-attribute PATH NAME VALUE');
      volume.setAttribute(files.path(path), nameArgument(name), bytesArgument(value, 'the value'));
      return self;
    },
    'list-attributes'(self, args, runtime) {
      const [volume, files] = open(self);
      const [, [path]] = operands(files, args, [], [1], 'list-attributes PATH');
      return runtime.array(volume.listAttributes(files.path(path)).map((name) => nameValue(runtime, name)));
    },
    'remove-attribute'(self, args) {
      const [volume, files] = open(self);
      const [, [path, name]] = operands(files, args, [], [2], 'remove-attribute PATH NAME');
      return volume.removeAttribute(files.path(path), nameArgument(name));
    },
  };
}
