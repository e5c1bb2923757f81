import type { Host } from '../host/index.js';
import { expectCount, namespace, stringArgument, stringify, textArgument } from '../methods/index.js';
import type { Obj, Runtime, Value } from '../runtime/index.js';
import { decodeText } from '../syntax/index.js';
import { parseJson } from './json-parser.js';

/** Parses the content of the file `name`. */
export function parseJsonFile(runtime: Runtime, content: Uint8Array, name: Value): Value {
  const label = name === '-' ? 'standard input' : stringArgument(name, 'the file');
  return parseJson(runtime, decodeText(content, label), label);
}

/** `whcl.json` */
export function jsonApi({ runtime, files }: Host): Obj {
  return namespace(runtime, {
    stringify(_, args) {
      expectCount(args, 1, Infinity, 'stringify VALUE [INDENT [CYCLES]]');
      return stringify(runtime, args[0], args[1], args[2]);
    },
    parse(_, [text]) {
      const name = 'the JSON text';
      return parseJson(runtime, textArgument(text, name), name);
    },
    'parse-file'(_, args) {
      files.checkCount(args, 1, 'parse-file PATH');
      return parseJsonFile(runtime, files.load(args[0]), args[0]);
    },
    clone(_, args) {
      expectCount(args, 1, Infinity, 'clone VALUE');
      return parseJson(runtime, stringify(runtime, args[0]), 'the JSON of the value');
    },
  });
}
