import { hostFs } from '../../internal/runtime.js';
import { type ByteString, toBytes, toPath } from './names.js';

/** From this size of a folder on, its names would take too much memory as strings. Hosts count some bytes for each. */
const LARGE_FOLDER_SIZE = 256 * 1024;
const NAMES_PER_RUN = 4096;
/** No name holds a slash. */
const SEPARATOR = '/';

/** The names in a host folder, in bytewise order. `size` is the folder's own, and only guides how they are held. */
export function sortedNames(path: ByteString, size: number): Iterable<ByteString> {
  if (size < LARGE_FOLDER_SIZE) return hostFs.readdirSync(toPath(path), 'latin1').sort();
  return merged(sortedRuns(path));
}

/** The names in sorted groups, each packed into a Buffer. */
function sortedRuns(path: ByteString): Buffer[] {
  const runs: Buffer[] = [];
  const names: ByteString[] = [];
  const endRun = (): void => void runs.push(toBytes([...names.splice(0).sort(), ''].join(SEPARATOR)));
  // Where the host gives no types Node looks each name up, and only as a Buffer is it sure to find it.
  const folder = hostFs.opendirSync(toBytes(path), { encoding: 'buffer' as BufferEncoding, bufferSize: 256 });
  try {
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) {
      if (names.push((entry.name as unknown as Buffer).toString('latin1')) === NAMES_PER_RUN) endRun();
    }
  } finally {
    folder.closeSync();
  }
  endRun();
  return runs;
}

function* namesOf(run: Buffer): Generator<ByteString, undefined> {
  for (let start = 0; start < run.length; ) {
    const end = run.indexOf(SEPARATOR.charCodeAt(0), start);
    yield run.toString('latin1', start, end);
    start = end + 1;
  }
}

function merged(runs: Buffer[]): Generator<ByteString, undefined> {
  const half = runs.length >> 1;
  return half === 0 ? namesOf(runs[0]) : interleaved(merged(runs.slice(0, half)), merged(runs.slice(half)));
}

function* interleaved(
  left: Iterator<ByteString, undefined>,
  right: Iterator<ByteString, undefined>,
): Generator<ByteString, undefined> {
  let [first, second] = [left.next().value, right.next().value];
  while (first !== undefined || second !== undefined) {
    const takesFirst = second === undefined || (first !== undefined && first <= second);
    yield (takesFirst ? first : second) as ByteString;
    if (takesFirst) first = left.next().value;
    else second = right.next().value;
  }
}
