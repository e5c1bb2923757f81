import { posix } from '../../internal/runtime.js';
import {
  ASPECTS,
  type ByteString,
  type Comparison,
  type Entry,
  type Filter,
  type Pair,
  quote,
  type Tree,
  toBytes,
} from '../trees/index.js';
import { Blob } from './blob.js';
import { formatHunks } from './hunks.js';
import { findRenames } from './renames.js';

/** One file of a patch. */
interface Section {
  old?: Blob;
  current?: Blob;
}

const ID_LENGTH = 7;
const NEEDS_QUOTES = /[^ -~]|["\\]/g;
const ESCAPES: Record<string, string> = {
  '\x07': 'a',
  '\b': 'b',
  '\t': 't',
  '\n': 'n',
  '\v': 'v',
  '\f': 'f',
  '\r': 'r',
  '"': '"',
  '\\': '\\',
};

/** The patch, a file at a time. `warn` is told of changes that it cannot show. */
export function* gitPatch(comparison: Comparison, filter: Filter, warn?: (message: string) => void): Generator<Buffer> {
  const aspects = ASPECTS.filter((aspect) => aspect !== 'time');
  const pairs = [...comparison.differences(filter, aspects)];
  const blobOf = (tree: Tree, entry?: Entry): Blob | undefined => (isBlob(entry) ? new Blob(tree, entry) : undefined);
  const sections: Section[] = pairs
    .map(([old, current]) => ({ old: blobOf(comparison.before, old), current: blobOf(comparison.after, current) }))
    .filter(({ old, current }) => old || current);
  const renames = findRenames(...renameCandidates(sections));
  const moved = new Set(Array.from(renames.values(), ({ from }) => from));
  for (const { old, current } of sections) {
    if (old && moved.has(old)) continue;
    const rename = current && renames.get(current);
    const hasEdits = rename
      ? rename.similarity < 100
      : !old || !current || comparison.differs('contents', old.entry, current.entry);
    if (!rename && !hasEdits && old?.mode === current?.mode) continue;
    const section = { old: rename?.from ?? old, current };
    yield toBytes(formatHeader(section, rename?.similarity) + (hasEdits ? formatEdits(section) : ''));
  }
  const unshown = findUnshown(comparison, pairs);
  if (unshown.length === 0) return;
  const more = unshown.length > 1 ? `, nor ${unshown.length - 1} more such changes` : '';
  warn?.(`a patch cannot show ${unshown[0]}${more}`);
}

function isBlob(entry: Entry | undefined): entry is Entry {
  return entry?.type === 'file' || entry?.type === 'symlink';
}

/** Only files, and none whose path is a symlink's on the other side: git applies some of the rest wrongly or not at all. */
function renameCandidates(sections: Section[]): [removed: Blob[], added: Blob[]] {
  const removed = sections.flatMap(({ old, current }) => (old && !current ? [old] : []));
  const added = sections.flatMap(({ old, current }) => (current && !old ? [current] : []));
  const without = (blobs: Blob[], others: Blob[]): Blob[] => {
    const paths = new Set(others.map(({ entry }) => entry.path));
    return blobs.filter(({ entry }) => entry.type === 'file' && !paths.has(entry.path));
  };
  return [without(removed, added), without(added, removed)];
}

function formatHeader({ old, current }: Section, similarity: number | undefined): string {
  const [from, to] = [old ?? current, current ?? old].map((blob) => (blob as Blob).entry.path);
  let header = `diff --git ${quoted(`a${from}`)} ${quoted(`b${to}`)}\n`;
  if (!old) header += `new file mode ${current?.mode}\n`;
  else if (!current) header += `deleted file mode ${old.mode}\n`;
  else if (old.mode !== current.mode) header += `old mode ${old.mode}\nnew mode ${current.mode}\n`;
  if (similarity === undefined) return header;
  return `${header}similarity index ${similarity}%\nrename from ${quoted(from.slice(1))}\nrename to ${quoted(to.slice(1))}\n`;
}

function formatEdits({ old, current }: Section): string {
  const from = old ? quoted(`a${old.entry.path}`) : '/dev/null';
  const to = current ? quoted(`b${current.entry.path}`) : '/dev/null';
  const binary = `Binary files ${from} and ${to} differ\n`;
  if (old?.isLarge || current?.isLarge) return binary;
  const ids = [old, current].map((blob) => blob?.id.slice(0, ID_LENGTH) ?? '0'.repeat(ID_LENGTH));
  const index = `index ${ids.join('..')}${old?.mode === current?.mode ? ` ${old?.mode}` : ''}\n`;
  const [before, after] = [old, current].map((blob) => (blob ? blob.text() : ''));
  if (before === undefined || after === undefined) return index + binary;
  if (before === after) return index;
  // The tab tells where a name with spaces ends.
  const line = (sign: string, name: string): string => `${sign} ${name}${name.includes(' ') ? '\t' : ''}\n`;
  return index + line('---', from) + line('+++', to) + formatHunks(before, after);
}

/** As C writes a string, if the name needs that. */
function quoted(name: ByteString): string {
  const escaped = name.replace(
    NEEDS_QUOTES,
    (found) => `\\${ESCAPES[found] ?? found.charCodeAt(0).toString(8).padStart(3, '0')}`,
  );
  return escaped === name ? name : `"${escaped}"`;
}

/** What a reader of the patch would miss, in words. */
function findUnshown(comparison: Comparison, pairs: Pair[]): string[] {
  const parents = new Set(pairs.map(([old, current]) => posix.dirname(((old ?? current) as Entry).path)));
  return pairs.flatMap(([old, current]) => {
    const entry = (current ?? old) as Entry;
    const name = quote(entry.path || '/');
    if (!old || !current) {
      if (current?.type === 'file' && current.mode & 0o7000) return `the mode of ${name}`;
      if (isBlob(entry as Entry | undefined) || parents.has(entry.path)) return [];
      return `the ${entry.type === 'directory' ? 'empty folder' : 'special file'} ${name}`;
    }
    const changedBits = old.mode ^ current.mode;
    const showsMode = entry.type === 'file' && (changedBits & ~0o111) === 0 && (changedBits & 0o100) !== 0;
    const others = ASPECTS.filter((aspect) => !['contents', 'time', showsMode && 'mode'].includes(aspect));
    const changed = comparison.aspects(old, current, others);
    return changed.length > 0 ? `the ${changed.join(' and ')} of ${name}` : [];
  });
}
