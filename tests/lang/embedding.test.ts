import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { IOBuf, MemoryDevice, Store, Volume } from 'whio';

import { Interpreter, ScriptError } from 'whio/lang';
import { scratchFolder } from '../support/scratch.js';
import { outcomeOf, runScript, testOutcomes } from './support.js';

describe('values', () => {
  test.each([
    [undefined, 'undefined'],
    [null, 'null'],
    [true, 'bool'],
    [-7, 'integer'],
    [2n ** 62n, 'integer'],
    [0.5, 'double'],
    [1e300, 'double'],
    ['é😀', 'string'],
    [Buffer.from([0, 255]), 'buffer'],
    [[1, [2], { a: null }], 'array'],
    [JSON.parse('{"__proto__": {"a": 1}, "constructor": 2, "__prototype": 3}'), 'object'],
    [() => 1, 'function'],
    [new MemoryDevice(), 'device'],
    [new IOBuf(4), 'iobuf'],
  ])('number %# crosses both ways', (value, type) => {
    const whcl = new Interpreter({ globals: { value } });
    expect(whcl.evaluate('info type-name $value')).toBe(type);
    expect(whcl.get('value')).toEqual(value);
  });

  test('data is copied, with its cycles', () => {
    const ring = { bytes: Buffer.from('a') };
    ring.next = ring;
    const copy = new Interpreter({ globals: { ring } }).evaluate('ring.next.bytes.append b; expr $ring');
    expect([`${ring.bytes}`, `${copy.bytes}`, copy.next === copy]).toEqual(['a', 'ab', true]);
  });

  test.each([new Map(), new Date(), Symbol('s'), Promise.resolve(), 2n ** 63n])('%o is refused', (value) => {
    expect(() => new Interpreter().set('value', value)).toThrow(/cannot hold|promise|does not fit/);
  });

  test('functions call each other, and errors keep their identity on the way', () => {
    const failure = Object.assign(new Error('no room'), { code: 'ENOSPC' });
    const globals = {
      twice: (work) => work(work(1)),
      fail() {
        throw failure;
      },
    };
    const whcl = new Interpreter({ globals });
    expect(whcl.evaluate('twice [proc {n} {return ($n * 3)}]')).toBe(9);
    expect(whcl.evaluate('decl e exception x; expr $e == [catch {twice [proc {} {throw $e}]}]')).toBe(true);
    expect(whcl.evaluate('eval [catch {fail}].errno')).toBe('ENOSPC');
    expect(() => whcl.evaluate('\n  fail', { name: 'a' })).toThrow(
      expect.objectContaining({ code: 'CWAL_RC_IO', cause: failure, script: 'a', line: 2, column: 2 }),
    );
  });

  test('what is lent stays open', () => {
    const [device, store] = [new MemoryDevice(), Store.open(new MemoryDevice(), { create: true })];
    const script = 'device.write abc; device.close; [store.table t].put k v; device.size';
    expect(outcomeOf(script, { globals: { device, store } })).toBe('!MISUSE');
    expect([device.size, `${store.table('t').get('k')}`]).toEqual([3, 'v']);
    store.close();
  });
});

describe('an interpreter', () => {
  test('keeps globals between evaluations and after errors, and shares nothing with another', () => {
    const whcl = new Interpreter();
    whcl.evaluate('decl n 1; set whcl.prototypes.String.mine 1');
    whcl.evaluate('decl hidden 1', { isolated: true });
    expect(() => whcl.evaluate('proc f {} {incr n; throw x}; f')).toThrow(ScriptError);
    expect([whcl.get('n'), whcl.get('hidden'), new Interpreter().evaluate('eval "".mine')]).toEqual([
      2,
      undefined,
      undefined,
    ]);
  });

  test('outlives os.exit, and refuses work once closed', () => {
    const whcl = new Interpreter();
    expect([whcl.evaluate('whcl.os.exit 3; expr 1'), whcl.exitStatus]).toEqual([undefined, 3]);
    expect([whcl.evaluate('expr 1'), whcl.exitStatus]).toEqual([1, undefined]);
    whcl.close();
    expect(() => whcl.evaluate('expr 1')).toThrow('closed');
  });

  test('reads the input, arguments and environment that it is given', () => {
    const options = { input: new MemoryDevice(Buffer.from('[1]')), args: ['a'], env: { NAME: 'b' } };
    expect(outcomeOf('echo [whcl.json.parse-file -] whcl.ARGV [whcl.os.getenv NAME]', options)).toBe('[1] ["a"] b');
  });

  test('refuses an option that it does not know', () => {
    expect(() => new Interpreter({ maxStep: 1 })).toThrow("no option 'maxStep'");
    expect(() => new Interpreter({ maxSteps: 0 })).toThrow(RangeError);
  });
});

describe('reach', () => {
  const ROUTES = `whcl.fs.read $path; whcl.fs.read-json $path; whcl.fs.stat -full $path; whcl.fs.passthrough $path
    whcl.fs.copy $path copy; whcl.fs.rename $path moved; whcl.fs.remove $path; whcl.fs.list $folder; whcl.fs.chdir $folder
    whcl.fs.write $path x; whcl.fs.mkdir [concat $folder "/new"]; whcl.json.parse-file $path; whcl.Buffer.read-file $path
    [new whcl.Buffer].write-file $path; whcl.dev.file $path; whcl.epfs.create [concat $folder "/new"]
    whcl.epfs.create-store [concat $folder "/new"]; whcl.Script -f $path; whcl.require $path
    whcl.require [concat "text!" $path]; affirm [[whcl.PathFinder $folder].search secret]; affirm [whcl.fs.stat $path]
    affirm [whcl.fs.realpath $path]; affirm [whcl.fs.file-accessible $path]; affirm [whcl.os.getenv PATH]
    whcl.popen2 "true"; whcl load-module [concat $folder "/module.cjs"]`.split(/[;\n]\s*/);

  test.each(['nothing', 'a volume'])('given %s, no route leads to the host', (given) => {
    const folder = scratchFolder();
    const path = join(folder, 'secret');
    fs.writeFileSync(path, '["secret"]');
    fs.writeFileSync(join(folder, 'module.cjs'), 'exports.a = 1');
    const volume = Volume.open(new MemoryDevice(), { create: true });
    const options = { fs: given === 'a volume' ? volume.fs : undefined, globals: { path, folder } };
    for (const route of ROUTES) expect(outcomeOf(route, options), route).toMatch(/^!(ACCESS|NOT_FOUND|IO|EXCEPTION)$/);
    expect([fs.readdirSync(folder).sort(), fs.readFileSync(path, 'utf8')]).toEqual([
      ['module.cjs', 'secret'],
      '["secret"]',
    ]);
    volume.close();
  });

  test("JavaScript's property names mean nothing", () => {
    const globals = { host: () => 1, data: { a: [] }, device: new MemoryDevice() };
    const script = `foreach value [array (s 1 1.5 whcl whcl.fs whcl.ob whcl.ARGV.flags $host $data $device)] {
      foreach key [array __proto__ constructor prototype toString hasOwnProperty] {
        affirm [info type-name $value[$key]] == "undefined" && ![whcl.os.getenv $key]
        if {![info is-function $value]} { affirm [catch {value $key}].code }
      }
    }
    set data.__proto__ [object polluted 1]; set data.constructor [object prototype {polluted 1}]; expr $data`;
    const data = new Interpreter({ globals, env: {} }).evaluate(script);
    expect([Object.keys(data), data.polluted, {}.polluted]).toEqual([
      ['a', '__proto__', 'constructor'],
      undefined,
      undefined,
    ]);
  });
});

describe('maxSteps', () => {
  testOutcomes(
    `while {1} {catch {while {1} {}}} ==> !RANGE
    proc f {} {catch {f}; catch {f}}; f ==> !RANGE
    decl a array 1; foreach n $a {a.push 1} ==> !RANGE
    whcl.time.sleep 3600 ==> !RANGE
    decl a object; for {decl i 0} {$i < 40} {incr i} {set a object l $a r $a}; a.to-json ==> !RANGE
    for {decl i 0} {$i < 90} {incr i} {}; echo done ==> done`,
    () => ({ maxSteps: 100 }),
  );

  test('starts afresh with each evaluation, but not with a callback', () => {
    const whcl = new Interpreter({ maxSteps: 100, globals: { run: (work) => work() } });
    whcl.evaluate('proc spin {} {for {decl i 0} {$i < 60} {incr i} {}}');
    expect([whcl.evaluate('spin; expr 1'), whcl.evaluate('spin; expr 2')]).toEqual([1, 2]);
    expect(() => whcl.evaluate('run $spin; catch {run $spin}')).toThrow('more than 100 steps');
  });
});

describe('maxValueSize', () => {
  testOutcomes(
    `decl s x; while {1} {set s concat $s $s} ==> !RANGE
    decl s xx; while {1} {set s [s.replace x $s]} ==> !RANGE
    decl a array 1; while {1} {set a array $a $a} ==> !RANGE
    decl o object; for {decl i 0} {1} {incr i} {set o[$i] 1} ==> !RANGE
    decl b new whcl.Buffer; while {1} {b.append 1} ==> !RANGE
    set [array].1000 1 ==> !RANGE
    [new whcl.Buffer].byte-at 1000 1 ==> !RANGE
    "%1$1001s".apply-format a ==> !RANGE
    whcl.ob push; while {1} {echo a} ==> !RANGE
    [whcl.dev.memory].write a 1000 ==> !RANGE
    whcl.dev.bounded 1001 ==> !RANGE
    echo [["%1$1000s".apply-format a].length] ==> 1000`,
    () => ({ maxValueSize: 1000 }),
  );
});

describe('depth', () => {
  const recursion = (depth) => `proc f {n} {if {$n > 1} {return ([f ($n - 1)] + 1)}; return 1}; echo [f ${depth}]`;

  test('calls nest 1,000 deep by default, and as deep as maxDepth says', () => {
    expect(outcomeOf(recursion(1000))).toBe('1000');
    expect([20, 21].map((depth) => outcomeOf(recursion(depth), { maxDepth: 20 }))).toEqual(['20', '!RANGE']);
  });

  test.each([
    'f',
    'eval -> "f"',
    '[array 1].filter $f',
    'echo [object to-jsonable $f]',
    'expr [decl r alias f $f] + $r',
  ])('runaway recursion through %s can be caught', (body) => {
    expect(outcomeOf(`proc f {} {${body}}; echo [catch {f}].code`)).toBe('303');
  });

  test('the report of it is short', () => {
    expect(runScript('proc f {} {f}; f').error.report.split('\n')).toHaveLength(24);
  });
});
