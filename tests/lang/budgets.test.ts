// Runaway scripts. Those that could end a process run in one of their own, with a small heap and a time limit.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MemoryDevice, Volume } from 'whio';
import { Interpreter } from 'whio/lang';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { outcomeOf, runScript, whclsh } from './support.js';

const DOUBLED =
  'proc -global doubled {s n} {for {decl i 0} {$i < $n} {incr i} {set s concat $s $s}; return $s}; decl n 0;';

/** Runs each script in one interpreter. Gives the message that stopped each, and then the result of a sound one. */
function stopsOf(scripts, options, heapMb) {
  const program = `
    import { Interpreter } from 'whio/lang';
    import { MemoryDevice, Volume } from 'whio';
    const [scripts, options, start] = JSON.parse(process.argv[1]);
    const kept = [];
    const fs = Volume.open(new MemoryDevice(), { create: true }).fs;
    const whcl = new Interpreter({ ...options, fs, output: (chunk) => kept.push(Buffer.from(chunk)) });
    whcl.evaluate(start);
    const stops = scripts.map((script) => {
      try {
        return String(whcl.evaluate(script, { isolated: true }));
      } catch (error) {
        return error.message;
      } finally {
        kept.length = 0;
      }
    });
    console.log(JSON.stringify([...stops, whcl.evaluate('expr 1 + 1')]));`;
  const flags = [`--max-old-space-size=${heapMb}`, '--input-type=module', '-e', program];
  const { stdout, stderr } = spawnSync(process.execPath, [...flags, JSON.stringify([scripts, options, DOUBLED])], {
    cwd: projectRoot,
    encoding: 'utf8',
    timeout: 120_000,
  });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

const lines = (text) => text.trim().split(/\n\s*/);
const allLike = (scripts, pattern) => [...scripts.map(() => expect.stringMatching(pattern)), 2];

const ONE_VALUE = lines(`
  decl s "😀"; while {true} {set s [concat $s $s]; s.length}
  decl s a; while {true} {set s [s.to-json]}
  decl a array 1; while {true} {set a array $a $a}
  decl a; while {true} {set a object next $a}
  decl a array; while {true} {a.push [[doubled ab 17].to-upper]}
  decl s "'"; while {true} {set s ["%1$q%1$q".apply-format $s]}`);

test('with no budget, a value that grows too large is RANGE', { timeout: 150_000 }, () => {
  expect(stopsOf(ONE_VALUE, {}, 64)).toEqual(allLike(ONE_VALUE, /^CWAL_RC_RANGE/));
});

test('maxMemory stops scripts that grow, which cannot catch it', { timeout: 150_000 }, () => {
  const scripts = [
    ...ONE_VALUE.slice(0, 4),
    ...lines(`
      decl b new whcl.Buffer; b.append a; while {true} {b.append $b}
      decl a array; while {true} {a.push [new whcl.Buffer 100000]}
      decl a array; a.length 1000000; a.sort
      whcl.fs.write f abc; while {true} {whcl.fs.write -append f [whcl.fs.read -buffer f]}
      decl s [doubled a 16]; while {true} {echo $s}
      whcl.ob push; decl s [doubled a 12]; while {true} {echo $s}
      proc f {a} {a.push [exception deep].stackTrace; f $a}; f [array]
      whcl.json.parse [concat "[" [doubled "[]," 18] "1]"]
      eval -> [doubled "array 1;" 17]`),
  ].map((script) => `while {true} {catch {${script}}}`);
  expect(stopsOf(scripts, { maxMemory: 4 << 20 }, 128)).toEqual(allLike(scripts, /more than its memory of 4194304/));
});

test('garbage does not count against maxMemory, but what earlier evaluations keep does', { timeout: 150_000 }, () => {
  const churn =
    'for {decl i 0} {$i < 60} {incr i} {[new whcl.Buffer 500000].append [[doubled a 16].to-upper]}; expr 60';
  const keep = 'set whcl.client[[incr n]] [new whcl.Buffer 3000000]; expr 0';
  const stops = stopsOf(
    [churn, ...Array(8).fill(keep), 'unset whcl.client.1 whcl.client.2', keep],
    { maxMemory: 4 << 20 },
    128,
  );
  expect([stops[0], stops[1], stops[8], stops[10]]).toEqual(['60', '0', expect.stringContaining('memory'), '0']);
});

describe('timeoutMs', () => {
  // Without the budget, each of these would take hours.
  test.each(
    lines(`
      while {true} {}
      whcl.time.sleep 100000
      [whcl.regex-posix "^([a-z]+ ?)+$"].test "the quick brown fox jumps over the lazy dog, and then over it again!"
      [whcl.regex-posix "^([a-z]+ ?)+$"].match-all "thequickbrownfoxjumpsoverthelazydogandthenoveritagain!"
      [whcl.regex-posix "a*a*a*a*a*a*a*a*b"].split [doubled a 10]
      [whcl.regex-posix "(a|aa)+b"].replace [doubled a 7] x
      [doubled a 20].matches-glob [concat "*" [doubled a 18] b]
      decl a array; a.length 300000; while {true} {a.sort}
      proc f {} {catch {f}; catch {f}}; f
      decl a 1; decl b 1; for {decl i 0} {$i < 60} {incr i} {decl l array; l.push $a $a; set a new whcl.Tuple $l; set l array; l.push $b $b; set b new whcl.Tuple $l}; expr $a == $b`),
  )('stops %s', (script) => {
    const { error } = runScript(`${DOUBLED} while {true} {catch {${script}}}`, { timeoutMs: 30 });
    expect(error.message).toBe('CWAL_RC_RANGE: the script took more than its time of 30 ms');
  });

  test('undoes open transactions, and leaves the interpreter as it was', () => {
    using box = Volume.open(new MemoryDevice(), { create: true });
    let printed = '';
    using whcl = new Interpreter({ timeoutMs: 1000, globals: { box }, output: (text) => (printed += text) });
    const script = `decl a array 2 1; whcl.ob push
      box.transaction {box.fs.write lost x; a.sort [proc {} {[whcl.regex-posix "(a*)*b"].test ${'a'.repeat(80)}}]}`;
    expect(() => whcl.evaluate(script)).toThrow('its time');
    whcl.evaluate('box.fs.write kept x; echo [a.sort] [box.fs.list "/"]');
    expect(printed).toBe('[1, 2] ["kept"]\n');
  });

  test('changes no result of a regex', () => {
    const script = `decl t [" a=1, bb=22,".replace a "😀"]; for {decl i 0} {$i < 7} {incr i} {set t concat $t $t}
      foreach pattern [array "([a-z]+ ?)+=" ", *" "x*" "[0-9]$"] {
        with [whcl.regex-posix $pattern] {echo [.split $t] [.split $t 3] [.exec $t] [catch {echo [.replace $t _ 40]}]}
      }`;
    expect(outcomeOf(script, { timeoutMs: 60_000 })).toBe(outcomeOf(script));
  });

  test("ends the wait for another writer's turn, on a lent handle too", () => {
    const path = join(scratchFolder(), 'a.epfs');
    Volume.open(path, { create: true }).close();
    using lent = Volume.open(path, { shared: true, waitMs: Infinity });
    using _holder = Volume.open(path);
    expect(runScript('whcl.fs.write a b', { fs: lent.fs, timeoutMs: 50 }).error.message).toContain('its time');
  });
});

test('whclsh has the budgets as flags', () => {
  const stderrOf = (...words) => whclsh(words).stderr.split('\n')[0];
  expect(stderrOf('--timeout-ms', '20', '-e', 'while {1} {}')).toContain('time of 20 ms (CWAL_RC_RANGE)');
  expect(stderrOf('--max-memory=2M', '-e', 'new whcl.Buffer 3000000')).toContain('memory of 2097152 bytes');
  expect(stderrOf('--timeout=5')).toBe("whclsh: unknown option '--timeout'; did you mean --timeout-ms?");
  expect(stderrOf('--max-memory', 'lots')).toContain("such as 500000 or 64M, not 'lots'");
});

describe('options', () => {
  test.each([
    ['timeout', 'timeoutMs'],
    ['timeoutMS', 'timeoutMs'],
    ['memoryLimit', 'maxMemory'],
    ['max_memory', 'maxMemory'],
    ['maxStep', 'maxSteps'],
    ['global', 'globals'],
  ])('%s is refused for %s', (given, meant) => {
    expect(() => new Interpreter({ [given]: 1 })).toThrow(TypeError);
    expect(() => new Interpreter({ [given]: 1 })).toThrow(`did you mean ${meant}`);
  });

  test("other keys have no effect, and evaluate refuses the constructor's", () => {
    const whcl = new Interpreter({ id: 7, label: 'a', cleanroom: true, poll: () => true });
    expect(whcl.evaluate('"a".to-upper', { id: 7 })).toBe('A');
    expect(() => whcl.evaluate('', { timeoutMs: 5 })).toThrow('give it to new Interpreter');
  });
});
