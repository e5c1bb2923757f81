import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { runScript, whclsh } from './support.js';

const session = (...lines) => whclsh(['-i'], { cwd: scratchFolder(), input: `${lines.join('\n')}\n` });
const answers = ({ stdout }) =>
  stdout
    .split('whclsh> ')
    .slice(1, -1)
    .map((answer) => answer.trim());

test('a value or an expression is shown, and a function is called', () => {
  const rows = [
    ['decl x 5', '5'],
    ['$x', '5'],
    ['x', '5'],
    ['x * (x + 1)', '30'],
    ['1 + 2', '3'],
    ['"text"', '"text"'],
    ['true', 'true'],
    ['[array 1 2].1', '2'],
    ['[incr x] + 1; x', '6'],
    ['"abc".length', '3'],
    ['"a-b".split - 5', '["a", "b"]'],
    ['whcl.os', '{"getenv": function, "exit": function}'],
    ['whcl', expect.stringContaining('"PathFinder": function')],
    ['whcl.prototypes', expect.stringContaining('"Script": {')],
    ['help foreach', 'foreach [-props] [KEY] NAME VALUE {BODY}'],
    ['help whcl.os', 'object; members: exit getenv'],
    ['help', expect.stringContaining('decl n 1')],
    ['decl help 7', '7'],
    ['help', '7'],
  ];
  const result = session(...rows.map(([line]) => line));
  expect([result.stderr, answers(result)]).toEqual(['', rows.map(([, shown]) => shown)]);
});

test.each([
  ['exit', 0],
  ['quit', 0],
  ['exit 3', 3],
])('%s ends it', (line, status) => {
  expect(session(line, 'nope')).toMatchObject({ status, stderr: '' });
});

test.each([
  ['x = 1', 'decl x VALUE'],
  ['let x = 1', 'decl x VALUE'],
  ['decl n = 1', "no '='; write: decl n VALUE"],
  ['if {true} {}\nelse {}', 'on the same line as the }'],
  ['set x 1', 'make it first with: decl x VALUE'],
  ['decl x; decl x', 'set x VALUE'],
  ['whcl.fs.read notes.txt', 'quote it: "notes.txt"'],
  ['whcl.fs.read ../notes', 'quote it: "../notes"'],
  ['decl p /site/a', 'quote it: "/site/a"'],
])('the error for %s has a hint', (script, hint) => {
  expect(runScript(script).error.report.split('\nhint: ')[1]).toContain(hint);
});
