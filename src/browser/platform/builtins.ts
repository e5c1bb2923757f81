import type * as Node from '../../internal/runtime.js';
import { MAX_LENGTH } from './buffer.js';
import { isUtf8 } from './encodings.js';
import { addAbortListener, EventEmitter, errorMonitor } from './events.js';
import { inspect } from './inspect.js';
import { needsNode } from './refusal.js';
import { errno, getSystemErrorMap } from './system-errors.js';
import { crc32, deflateRawSync, inflateRawSync } from './zlib.js';

const hasTag = (tag: string) => (value: unknown) => Object.prototype.toString.call(value) === `[object ${tag}]`;

const coded = (code: string, message: string): TypeError => Object.assign(new TypeError(message), { code });

function fileURLToPath(url: URL): string {
  if (url.protocol !== 'file:') throw coded('ERR_INVALID_URL_SCHEME', 'The URL must be of scheme file');
  if (url.hostname) throw coded('ERR_INVALID_FILE_URL_HOST', 'File URL host must be "localhost" or empty on linux');
  if (/%2f/i.test(url.pathname)) {
    throw coded('ERR_INVALID_FILE_URL_PATH', 'File URL path must not include encoded / characters');
  }
  return decodeURIComponent(url.pathname);
}

/** A browser has no asynchronous context to carry. */
const AsyncResource = Object.assign(needsNode('getAsyncId'), { bind: <Action>(action: Action): Action => action });

/** What the shared source takes from Node's modules. The linter reads these names. */
const BUILTINS = {
  'node:async_hooks': { AsyncResource },
  'node:buffer': { constants: { MAX_LENGTH }, isUtf8 },
  'node:crypto': {
    createHash: needsNode('a reproducible container'),
    randomBytes: (length: number): Buffer => crypto.getRandomValues(Buffer.alloc(length)),
  },
  'node:events': { addAbortListener, EventEmitter, errorMonitor },
  'node:os': { constants: { errno } },
  'node:readline': { createInterface: needsNode('readLines', 'decode and split what readableWebStream gives') },
  'node:stream': { Readable: needsNode('toNodeReadable'), Writable: needsNode('toNodeWritable') },
  'node:url': { fileURLToPath },
  'node:util': { getSystemErrorMap, inspect, types: { isDate: hasTag('Date'), isRegExp: hasTag('RegExp') } },
  'node:zlib': { crc32, deflateRawSync, inflateRawSync },
};

/** The part of one of Node's modules that whio uses. */
export const builtin: typeof Node.builtin = (name) => Reflect.get(BUILTINS, name) as never;
