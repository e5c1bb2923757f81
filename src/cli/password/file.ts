import { MemoryDevice } from '../../dev/index.js';
import { errorCode, WhioError } from '../../errors.js';
import { FileStream } from '../../stream/index.js';

/** Far above any password, and it ends the reading of something endless. */
const MAX_BYTES = 65536;

/** The one line of a file or pipe. It is UTF-8, or UTF-16 with a byte-order mark, which PowerShell writes. */
export function readPasswordFile(path: string): string {
  const refuse = (why: string, code = 'EINVAL'): never => {
    throw new WhioError(code, `the password file '${path}' ${why}`);
  };
  let bytes: Uint8Array;
  try {
    bytes = readStart(path);
  } catch (error) {
    return refuse(errorCode(error) === 'ENOENT' ? 'does not exist' : 'cannot be read', errorCode(error));
  }
  if (bytes.length > MAX_BYTES) refuse(`has more than ${MAX_BYTES} bytes`);
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  // Otherwise all bytes that are no text would be the same password.
  if (text.includes('\ufffd') || text.includes('\0')) refuse('is not text; save it as UTF-8');
  const [line, ...others] = text.split(/[\r\n]/);
  if (others.some((other) => other.trim() !== '')) refuse('has more than one line');
  if (line.trim() === '') refuse('is empty');
  // Windows' `echo word > file` adds one, and the password that its user then types would not open the container.
  if (line !== line.trim()) refuse('starts or ends with a space; remove that, or give such a password by its variable');
  return line;
}

function readStart(path: string): Uint8Array {
  const [file, start] = [FileStream.open(path), new MemoryDevice()];
  try {
    file.copyTo(start, MAX_BYTES + 1);
    return start.bytes();
  } finally {
    file.close();
  }
}
