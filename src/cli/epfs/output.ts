import { printable } from '../../epfs/trees/index.js';
import { errorCode } from '../../errors.js';
import { FileStream } from '../../stream/index.js';
import { supervisor } from './signals.js';

/** Text is written once this much has gathered. */
const FLUSH_LENGTH = 32768;
/** What JSON leaves raw and a terminal would act on. */
const UNSAFE_IN_JSON = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const WEB_URL = /\b(https?:\/\/)(?:[^\s/]*@)?([^\s?#']*)(?:[?#][^\s']*)?/gi;

let gathered = '';

/** Standard output, for bytes. Unlike `process.stdout` it blocks, so memory stays small when the reader is slow. */
export function standardOutput(): FileStream {
  return FileStream.fromDescriptor(1);
}

/** Adds text to standard output. Throws `EPIPE` once nobody reads it. */
export function write(text: string): void {
  gathered += text;
  if (gathered.length >= FLUSH_LENGTH) flush();
}

/** Adds a line to standard output. */
export function print(line: string): void {
  write(`${line}\n`);
}

/** Writes out what has gathered. */
export function flush(): void {
  const text = gathered;
  gathered = '';
  if (text !== '') standardOutput().writeText(text);
}

/** Prints a value as one line of JSON. */
export function printJson(value: unknown): void {
  print(toJson(value));
}

/** Prints a JSON array, one element a line, without holding it in memory. */
export function printJsonArray<Value>(
  values: Iterable<Value>,
  convert: (value: Value) => unknown = (each) => each,
): void {
  let count = 0;
  for (const value of values) write(`${count++ === 0 ? '[' : ','}\n  ${toJson(convert(value))}`);
  print(count === 0 ? '[]' : '\n]');
}

/** Prints names and values in two columns. */
export function printFields(fields: [name: string, value: string | number | undefined][]): void {
  const width = Math.max(...fields.map(([name]) => name.length)) + 2;
  for (const [name, value] of fields) if (value !== undefined) print(`${`${name}:`.padEnd(width)}${value}`);
}

/** Writes to standard error. If that is closed, there is nobody to tell. */
export function writeError(text: string): void {
  writeIfOpen(2, text);
}

function writeIfOpen(fd: number, text: string): void {
  try {
    FileStream.fromDescriptor(fd).writeText(text);
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
  }
}

/** The text without the logins and queries of its URLs. */
export function withoutUrlSecrets(text: string): string {
  return text.replace(WEB_URL, '$1$2');
}

/** A line for standard error, without control characters and without the secrets that a URL can hold. */
export function complaint(message: string): string {
  return `epfs: ${printable(withoutUrlSecrets(message))}\n`;
}

/** Prints a {@link complaint}. */
export function complain(message: string): void {
  writeError(complaint(message));
}

/**
 * Remarks on work that is under way. They wait in memory while a pipe is full, as a blocked main thread would not notice a
 * signal, and are dropped once nobody reads them, as that is no reason to leave the work undone.
 */
export class Commentary {
  #stream: NodeJS.WriteStream | undefined;

  constructor(private readonly name: 'stdout' | 'stderr') {}

  write(text: string): void {
    if (supervisor()) {
      writeIfOpen(this.name === 'stdout' ? 1 : 2, text);
      return;
    }
    this.#stream ??= process[this.name].on('error', () => {});
    this.#stream.write(text);
  }

  /** Settles once all is written or dropped. */
  async drain(): Promise<void> {
    const stream = this.#stream;
    if (stream) await new Promise((resolve) => stream.write('', resolve));
  }
}

function toJson(value: unknown): string {
  return JSON.stringify(value).replace(
    UNSAFE_IN_JSON,
    (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
