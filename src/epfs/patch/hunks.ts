import type { StructuredPatchHunk } from 'diff';
import { lazy } from '../../internal/lazy.js';

const lineDiff = lazy<typeof import('diff')>(() => require('diff'));

const CONTEXT_LINES = 3;
/** The search takes time as the square of the edits among lines that both sides have, and at worst as edits times lines. */
const MAX_SEARCHED_EDITS = 3000;
const MAX_SEARCH_MS = 10_000;
const MAX_HEADING_LENGTH = 80;
const NO_NEWLINE = '\\ No newline at end of file';

/** The lines of a text, each with its newline. */
export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

/** The hunks of a unified diff. Where the shortest would take too long to find, one hunk replaces the whole text. */
export function formatHunks(before: string, after: string): string {
  const [old, current] = [linesOf(before), linesOf(after)];
  const hunks = (old.length > 0 && current.length > 0 && search(before, after, old, current)) || [whole(old, current)];
  let heading = '';
  let scanned = 0;
  const format = ({ oldStart, oldLines, newStart, newLines, lines }: StructuredPatchHunk): string => {
    for (; scanned < oldStart - 1; scanned++) {
      if (/^[A-Za-z_$]/.test(old[scanned])) heading = ` ${toHeading(old[scanned])}`;
    }
    return `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@${heading}\n${lines.join('\n')}\n`;
  };
  return hunks.map(format).join('');
}

function search(before: string, after: string, old: string[], current: string[]): StructuredPatchHunk[] | undefined {
  // A line that only one side has counts as an edit, but costs no search.
  const maxEditLength = countMissing(old, current) + countMissing(current, old) + MAX_SEARCHED_EDITS;
  const options = { context: CONTEXT_LINES, maxEditLength, timeout: MAX_SEARCH_MS };
  return lineDiff().structuredPatch('', '', before, after, undefined, undefined, options)?.hunks;
}

function countMissing(lines: string[], from: string[]): number {
  const present = new Set(from);
  return lines.reduce((count, line) => count + (present.has(line) ? 0 : 1), 0);
}

function whole(old: string[], current: string[]): StructuredPatchHunk {
  const mark = (sign: string, line: string): string =>
    line.endsWith('\n') ? sign + line.slice(0, -1) : `${sign}${line}\n${NO_NEWLINE}`;
  const lines = old.map((line) => mark('-', line)).concat(current.map((line) => mark('+', line)));
  return { oldStart: 1, oldLines: old.length, newStart: 1, newLines: current.length, lines };
}

/** An empty range is named by the line before it. */
function range(start: number, count: number): string {
  return count === 1 ? `${start}` : `${count === 0 ? start - 1 : start},${count}`;
}

/** The cut never falls inside a character of UTF-8. */
function toHeading(line: string): string {
  let end = MAX_HEADING_LENGTH;
  while ((line.charCodeAt(end) & 0xc0) === 0x80) end--;
  return line.slice(0, end).replace(/[ \t\r\n]+$/, '');
}
