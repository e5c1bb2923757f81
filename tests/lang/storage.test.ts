// Files, devices, containers and stores from scripts.
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MemoryDevice, Store, Volume } from 'whio';
import { onHost, outcomeOf, outputOf, testOutcomes } from './support.js';

function inVolume() {
  const volume = Volume.open(new MemoryDevice(), { create: true });
  onTestFinished(() => volume.close());
  return { fs: volume.fs };
}

describe.each([
  ['the host', onHost],
  ['a volume', inVolume],
  ['another object with the calls of node:fs', () => ({ ...onHost(), fs: { ...fs } })],
])('files of %s', (_, options) => {
  testOutcomes(
    `with whcl.fs {.write b é; .write -append b "1"; .write a ""; echo [.list] [.read b] [[.read -buffer b].length]} ==> ["a", "b"] é1 3
    with whcl.fs {.mkdir -p "d/e"; .write "d/e/f" x; .copy -r d c; .rename "c/e" m; .remove -r d; .remove c; echo [.list] [.read "m/f"]} ==> ["m"] x
    with whcl.fs {.mkdir d; .write "d/f" x; echo [catch {.remove d}].errno [catch {.copy d e}].errno [.list d]} ==> ENOTEMPTY EISDIR ["f"]
    with whcl.fs {.write f keep; catch {.copy f f}; catch {.write f 1}; catch {.write-json f [whcl.math.log 0]}; catch {.remove -f f}; echo [.read f]} ==> keep
    with whcl.fs {.mkdir d; .pushd d; .write-json f [array 1]; .popd; echo [whcl.json.parse-file "d/f"] [.file-accessible -w "d/f"]} ==> [1] true
    decl b new whcl.Buffer; b.byte-at 0 255; whcl.fs.write $b $b; echo ([whcl.fs.list].0 == $b); whcl.fs.read $b ==> true!TYPE
    whcl.fs.remove missing ==> !NOT_FOUND
    decl d [whcl.dev.file f "w+"]; d.write abcdef; d.truncate 4; d.seek -2 end; echo [d.read] [d.eof]; d.close; echo [whcl.fs.read f] ==> cd true↵abcd
    whcl.fs.write f a; decl d [whcl.dev.file f "a+"]; d.write b; echo [d.read 9 0] ==> ab
    whcl.fs.write f a; [whcl.dev.file f].write b ==> !ACCESS
    decl c [whcl.epfs.create c]; c.fs.write f x; c.close; echo [[whcl.epfs.open -read-only c].fs.read f] ==> x
    whcl.fs.write c precious; echo [catch {whcl.epfs.create c}].errno (![catch {whcl.epfs.open -create c}]) [whcl.fs.read c] ==> EEXIST false precious
    whcl.epfs.open missing ==> !NOT_FOUND`,
    options,
  );
});

describe('devices', () => {
  testOutcomes(`
    decl d [whcl.dev.memory abcdef]; decl s [whcl.dev.sub $d 2 4]; s.write X; echo [s.read] [d.read] [catch {s.write YY 1}].errno ==> d abXdef ENOSPC
    [whcl.dev.sub -read-only [whcl.dev.memory a] 0].write b ==> !ACCESS
    whcl.dev.sub [whcl.dev.memory a] 0 1 -read-only ==> !MISUSE
    whcl.dev.bounded 4 -read-only ==> !MISUSE
    whcl.dev.memory a -read-only ==> !MISUSE
    [whcl.dev.iobuf 8].write a 4 ==> !MISUSE
    [whcl.epfs.create [whcl.dev.memory]].check -repair ==> !MISUSE
    decl d [whcl.dev.bounded 2]; echo [catch {d.write abc}].errno [d.size] ==> ENOSPC 2
    decl d [whcl.dev.memory]; decl b [whcl.dev.buffered $d]; b.write abc; echo -n [d.size]; b.close; echo [d.read] ==> 0abc
    decl d [whcl.dev.memory]; decl s [whcl.dev.sub $d 0]; d.close; d.close; s.size ==> !MISUSE
    decl a [whcl.dev.memory abcdef]; decl b [whcl.dev.memory]; a.seek 1; echo [whcl.dev.copy $a $b 3] [b.read 9 0] [a.tell] ==> 3 bcd 4
    decl d [whcl.dev.memory a]; catch {d.read-number u16le}; echo [d.tell]; d.write-number u8 256 ==> 0!RANGE
    [whcl.dev.memory].write a "1" ==> !MISUSE
    decl r [whcl.dev.iobuf 3 2]; r.write-number u16be 258; r.flip; echo [r.room]; r.flip; echo [r.read-number u16le] ==> 2↵513
  `);

  test.each([
    ['u8', 255, 'ff'],
    ['i8', -2, 'fe'],
    ['u16le', 258, '0201'],
    ['i16be', -2, 'fffe'],
    ['u32be', 4294967294, 'fffffffe'],
    ['i32le', -2, 'feffffff'],
    ['i64be', '9223372036854775807', '7fffffffffffffff'],
    ['u64le', -2, 'feffffffffffffff'],
    ['f32be', 1.5, '3fc00000'],
    ['f64le', -2.5, '00000000000004c0'],
  ])('%s holds %s as %s', (type, number, hex) => {
    const script = `decl d [whcl.dev.memory]; d.write-number ${type} ${number}
      echo [d.read-number ${type} 0] [["%1$B".apply-format [d.read 8 0]].to-lower]`;
    expect(outputOf(script)).toBe(`${number} ${hex}`);
  });
});

describe('containers and stores', () => {
  const box = 'decl c [whcl.epfs.create [whcl.dev.memory]];';
  const table = 'decl s [whcl.epfs.create-store [whcl.dev.memory]]; decl t [s.table t];';
  testOutcomes(`
    ${box} c.fs.write a x; catch {c.transaction {c.fs.remove a; c.fs.write b x; throw no}}; echo [c.fs.list] [c.check] ==> ["a"] {"ok": true, "problems": []}
    ${box} proc f {c} {c.transaction {c.fs.write a x; return 1}}; echo [f $c] [c.fs.list] ==> 1 ["a"]
    ${box} echo [c.transaction [proc {} {this.fs.write a x; catch {this.transaction {this.fs.remove a; throw no}}; return [this.fs.list]}]] ==> ["a"]
    ${box} echo [catch {c.transaction {↵↵throw no}}].line ==> 3
    ${box} echo [catch {c.transaction {c.close}}].errno [c.fs.list] ==> EBUSY []
    ${box} decl i [whcl.epfs.create [c.open-device i "w+"]]; i.fs.write a x; c.transaction {whcl.Buffer.read-file -}; echo [i.fs.list] ==> ["a"]
    ${box} c.close; c.fs.list ==> !IO
    decl c [whcl.epfs.create [whcl.dev.bounded 262144]]; echo [catch {c.fs.write a [[new whcl.Buffer].length 999999]}].errno [c.check].ok ==> ENOSPC true
    ${table} foreach k cab {t.put $k [k.to-upper]}; echo [t.keys] [t.range [object lt c reverse true limit 1]] [t.get z] ==> ["a", "b", "c"] [["b", "B"]] undefined
    ${table} t.put a b; echo [t.delete a] [t.has a] [s.tables] [s.drop-table t] [s.tables] ==> true false ["t"] true []
    ${table} t.keys [object from a] ==> !MISUSE
  `);

  test.each(['', 'throw x', 'whcl.os.exit 2', 'c.transaction {c.fs.remove note; exit}'])(
    'what is left open is committed from the inside out, after: %s',
    (ending) => {
      const options = onHost();
      const script = `decl c [whcl.epfs.create outer]; c.fs.write note hello
        decl s [whcl.epfs.create-store [c.open-device inner "w+"]]; [s.table t].put k v
        [whcl.dev.buffered [whcl.dev.file plain w]].write cached; echo ready; ${ending}`;
      expect(outcomeOf(script, options)).toMatch(/^ready/);
      const volume = Volume.open(join(options.folder, 'outer'));
      expect(`${Store.open(volume.openDevice('/inner', 'r+')).table('t').get('k')}`).toBe('v');
      expect(volume.fs.readFileSync('/note', 'utf8')).toBe('hello');
      expect(fs.readFileSync(join(options.folder, 'plain'), 'utf8')).toBe('cached');
      volume.close();
    },
  );
});

describe('text as people save it', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each(
    Object.entries({
      'a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
      CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
      'UTF-16LE, a mark and CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
      'UTF-16BE and a mark': (text) => utf16(`\ufeff${text}`).swap16(),
      'UTF-16 and no mark': utf16,
    }),
  )('with %s, scripts and JSON mean the same', (_, encode) => {
    const options = onHost();
    const script = encode('#!/usr/bin/env whclsh\necho é😀 \\\n ["a\nb".length] __LINE\n');
    fs.writeFileSync(join(options.folder, 's.whcl'), script);
    fs.writeFileSync(join(options.folder, 'j'), encode('[\n"é😀"\n]\n'));
    fs.writeFileSync(join(options.folder, 't'), encode('é😀 <% 3 %> <% __LINE > 0 && 4 %>'));
    const runs = `[whcl.Script -f "s.whcl"].run; whcl.require s; [whcl.Buffer.read-file "s.whcl"].eval-contents
      [whcl.tmpl [whcl.Buffer.read-file t]].run`;
    const reads = '[whcl.fs.read-json j].0 [whcl.json.parse-file j].0 [whcl.json.parse [whcl.fs.read -buffer j]].0';
    expect(outputOf(script)).toBe('é😀 3 4');
    expect(outputOf(runs, options).split('\n')).toEqual(Array(4).fill('é😀 3 4'));
    expect(outputOf(`echo ${reads}`, options)).toBe('é😀 é😀 é😀');
  });

  test('a legacy code page is refused, with the line', () => {
    expect(() => outputOf(Buffer.from('echo a\necho "caf\xe9"', 'latin1'))).toThrow('not valid UTF-8 on line 2');
  });
});

describe('the tables and attributes of a container', () => {
  testOutcomes(
    `decl c [whcl.epfs.create c]; decl t [c.table t]; catch {c.transaction {c.fs.write f x; t.put k v; throw no}}; echo [c.tables] [c.fs.list]; t.put k w; echo [t.get k] [c.drop-table t] ==> [] []↵w true
    decl c [whcl.epfs.create c]; c.create-snapshot s; [c.table t].put k v; decl d [whcl.epfs.diff [c.open-snapshot s] $c]; echo $d.0.kind $d.0.type $d.0.path ==> added table t
    decl c [whcl.epfs.create c]; c.fs.mkdir d; c.fs.chdir d; c.fs.write f x; c.set-attribute f "user.a" é; echo [c.get-attribute "/d/f" "user.a"] [[c.get-attribute -buffer f "user.a"].length] [c.list-attributes f] [c.remove-attribute f "user.a"] [c.get-attribute f "user.a"] ==> é 2 ["user.a"] true undefined
    decl c [whcl.epfs.create c]; c.set-attribute missing "user.a" b ==> !NOT_FOUND`,
    inVolume,
  );
});
