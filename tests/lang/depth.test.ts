// Deep calls run their blocks in another way, which takes less stack and must give the same results.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Interpreter } from 'whio/lang';
import { outcomeOf, whclsh } from './support.js';

const BLOCKS = [
  (body) => `for {decl i 0} {$i < 1} {incr i} {decl v 1; ${body}; incr v}`,
  (body) => `foreach x [array 1] {decl v 1; ${body}; incr v}`,
  (body) => `while {true} {${body}; break}`,
  (body) => `do {${body}} while {false}`,
  (body) => `if {$n < 0} {} else if {true} {decl v 1; ${body}; incr v}`,
  (body) => `catch e {${body}}; if {$e} {throw $e}`,
  (body) => `decl c [catch {${body}}]; if {$c} {throw $c}`,
  (body) => `decl s; set s [catch {${body}}]; if {$s} {throw $s}`,
  (body) => `with 1 {eval -scope {decl v 1; ${body}}}`,
];

test('calls nest 1,000 deep from inside eight blocks of any kind', () => {
  const scripts = BLOCKS.map((block) => {
    const body = Array(8)
      .fill(block)
      .reduce((inner, wrap) => wrap(inner), 'if {$n > 1} {incr total [f ($n - 1)]}');
    return `eval -scope {proc f {n} {decl total 1; ${body}; return $total}; echo [f 1000]}`;
  });
  expect(whclsh(['-e', scripts.join('\n')])).toEqual({ status: 0, stdout: '1000\n'.repeat(BLOCKS.length), stderr: '' });
});

test('any blocks and jumps do at depth what they do near the top', () => {
  const { block } = fc.letrec((tie) => ({
    block: fc.array(tie('command'), { minLength: 1, maxLength: 3 }).map((commands) => commands.join('; ')),
    command: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(
        'echo [incr n]',
        'echo [incr n]',
        'decl v $n',
        'break $n',
        'continue',
        'return $n',
        'throw $n',
        'expr $n % 2 && [break]',
      ),
      fc.tuple(fc.constantFrom(...BLOCKS.toSpliced(2, 1)), tie('block')).map(([wrap, body]) => wrap(body)),
      tie('block').map((body) => `echo [foreach x ab {${body}}] (![catch {${body}}])`),
      fc.tuple(tie('block'), tie('block')).map(([yes, no]) => `if {$n % 2} {${yes}} else {${no}}`),
      tie('block').map((body) => `return foreach x ab {${body}}`),
      tie('block').map((body) => `set n [foreach x ab {decl a alias n; ${body}; break 7}]`),
      tie('block').map((body) => `for {decl i 0} {$i < 3} {incr i} {${body}}`),
    ),
  }));
  const atDepth = (body, depth) =>
    outcomeOf(`proc f {d} {decl n 0; if {$d} {return [f ($d - 1)]}; ${body}}; echo [f ${depth}]`, {
      maxSteps: 1e4 + depth,
    });
  fc.assert(
    fc.property(block, (body) => void expect(atDepth(body, 170)).toBe(atDepth(body, 0))),
    { numRuns: 30 },
  );
});

test('exceptions that share their callers each have their own stack trace', () => {
  const script = `proc inner {} {
    catch a {throw 1}
    catch b {throw 2}
    return [array $a $b]
  }
  proc middle {} { return [inner] }
  proc outer {} {
    decl first [middle]
    decl second [middle]
    show $first.0; show $first.1; show $second.0; show $second.1
  }
  proc show {e} { decl lines new whcl.Buffer; foreach entry $e.stackTrace { lines.append $entry.line " " }; echo $lines }
  outer`;
  const { stdout, stderr } = whclsh(['-e', script]);
  expect([stdout.split('\n').map((line) => [...new Set(line.match(/\d+/g))].join()), stderr]).toEqual([
    ['2,6,8,13', '3,6,8,13', '2,6,9,13', '3,6,9,13', ''],
    '',
  ]);
});

test('a script that overflows the stack again and again leaves errors their traces', () => {
  const { stackTraceLimit } = Error;
  expect(() => new Interpreter({ maxSteps: 5000 }).evaluate('proc f {} { catch {f}; catch {f} }; f')).toThrow('steps');
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});
