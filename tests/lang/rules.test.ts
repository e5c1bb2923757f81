// Rules of the language that no recorded case covers.
import { describe } from 'vitest';
import { testOutcomes } from './support.js';

describe('additions', () => {
  testOutcomes(String.raw`
    decl a; decl o object; set { a 1↵ o.b ($a + 1) }; echo $a $o ==> 1 {"b": 2}
    decl a 0; catch {set {a 1 missing 2}}; echo $a ==> 1
    decl a; set {a} ==> !SYNTAX
    const a 1; set {a 2} ==> !CONST_VIOLATION
    decl x Ab; echo [[x to-upper] to-lower] ==> ab
    [proc {a} {echo $a}] 5 ==> 5
    [expr true] x ==> !TYPE
    decl a 1; decl name x; echo ´sum: §{$a + 1}, name: §{$name}´ ==> sum: 2, name: x
    echo ´a\tb \§{c} \´ $d §{"}"} §{´§{1.0}´} §{[array 1]}´ ==> a	b §{c} ´ $d } 1.0 [1]
    echo [´§{1}b´.length] ´´ . ==> 2  .
    echo before; echo ´§{1 ==> !SYNTAX
    echo [whcl.math.tan 1] ==> 1.557408
    decl o object v 1; decl r alias -weak o.v; unset o; echo $r ==> 1
    echo [info type-name whcl.json] ([whcl install-api json] == whcl.json) ==> object true
    echo [[whcl.regex-posix "a|ab"].exec ab] ==> ["a"]
    echo a; catch {whcl.os.exit 3}; echo b ==> a
    whcl.os.exit 256 ==> !RANGE
  `);
});

describe('where the reference is broken', () => {
  testOutcomes(`
    echo [object].x [decl {a 1}] [foreach c "" {}] ==> undefined undefined undefined
    for {decl i 0} {$i < 3} {incr i} { if {$i == 1} {continue}; echo -n $i } ==> 02
    proc f {} { catch { return 1 }; return 2 }; echo [f] ==> 1
    proc -global id {x} {return $x}; proc f {} {return [id using.k]} using {k 4}; echo [f] ==> 4
    decl o object k 1; proc f {} {return ($this == $f)}; echo o.k [f] ==> 1 true
    echo [object a {b 1} c {d 2} e ((1) 2)] ==> {"a": {"b": 1}, "c": {"d": 2}, "e": [1, 2]}
    decl o object list (1 2); foreach v o.list {echo -n $v} ==> 12
    proc -xsym f {} {echo [info is-declared z]}; f [decl z 1] ==> false
    decl least 0[INT_MIN]; echo ($least / -1) ($least % -1) ==> -9223372036854775808 0
    decl a array {x 1}; echo a.0.x a[↵0↵].x ==> 1 1
    with [object b 2] {set .a .b↵.set c 3; echo .a .c} ==> 2 3
  `);
});

describe('scopes that change as the script runs', () => {
  testOutcomes(`
    decl x 1; if {1} {echo -n $x; eval -> "decl x 2"; echo -n $x; unset x; echo $x} ==> 121
    decl x 1; foreach c ab {echo -n $x; decl x 2; echo -n $x} ==> 1212
    decl x 1; foreach c ab {echo -n $x; eval -> "decl x 2"; incr x; echo -n $x} ==> 1313
    decl x 1; if {1} {expr 0 && [decl x 2]; set x 3}; echo $x ==> 3
    const x 1; unset x; decl x 2; incr x; echo $x ==> 3
    decl all array; foreach n [array 1 2] {all.push [alias n]}; incr all.0 10; echo $all ==> [11, 2]
    decl x 1; decl r alias x; unset x; set r 5; echo $x ==> 5
    decl x 1; set x [eval {unset x; expr 2}]; echo $x ==> 2
    proc -global -xsym bump {} {incr n}; proc f {} {decl n 1; bump; return $n}; echo [f] ==> 2
    proc -global g {} {return 1}; proc f {} {echo -n [g]; eval -> "proc g {} {return 2}"; echo [g]}; f ==> 12
    proc f {} {return $a} using {a 1}; echo -n [f]; f.import-symbols [object b 0 a 2]; echo [f] ==> 12
    decl v 1; decl r alias v [proc {} {set this.w 7}]; expr $r; echo $w ==> 7
    decl x 1; echo [object -this {set this.x 2; decl y $x}] $x ==> {"x": 2, "y": 2} 1
    echo [while {1} {eval -> "break 4"}] ==> 4
    proc f {} {eval -> "if {1} {return 4}"; return 5}; echo [f] ==> 4
    proc f {} {break}; while {1} {f} ==> !SYNTAX
    decl s new whcl.Script {return 1}; proc f {s} {s.run; return 2}; echo [f $s] ==> 1
  `);
});

describe('code behaves the same once it is hot', () => {
  testOutcomes(`
    decl x 1; decl sum 0; for {decl i 0} {$i < 6000} {incr i} {if {$i == 5000} {set x 0.5}; incr sum $x}; echo $sum ==> 5500.0
    decl x 1; decl sum 0; for {decl i 0} {$i < 6000} {incr i} {expr $i == 5000 && [eval -> "decl x 2"]; incr sum $x}; echo $sum ==> 6001
    decl n 0; for {decl i 0} {$i < 6000} {incr i} {if {$i == 5000} {set whcl.prototypes.String.length [proc {} {return 0}]}; incr n ["a".length]}; echo $n ==> 5000
    decl n 0; decl o object f [proc {} {return 1}]; for {decl i 0} {$i < 6000} {incr i} {if {$i == 5000} {set o object g 0 f [proc {} {return 2}]}; incr n [o.f]}; echo $n ==> 7000
    proc f {n} {if {$n == 5000} {throw late}; decl m $n; return $m}; decl i 0; echo [catch {while {1} {f [incr i]}}].message $i ==> late 5000
    decl n 9007199254737000; for {decl i 0} {$i < 6000} {incr i} {incr n}; echo $n ==> 9007199254743000
    decl i 0; echo [do {if {[incr i] == 5000} {break done}} while {1}] ==> done
  `);
});

describe('JSON', () => {
  testOutcomes(String.raw`
    echo [[array 2.0 0.1 [expr 1 / 3.0]].to-json] [array [expr 1 / 3.0]] ==> [2.0, 0.1, 0.3333333333333333] [0.333333]
    echo [[whcl.json.clone [array 0.1234567]].0[to-json]] ==> 0.1234567
    whcl.json.stringify [whcl.math.sqrt -1] ==> !RANGE
    [new whcl.Buffer].append-json [whcl.math.exp 1000] ==> !RANGE
    echo [[whcl.json.parse "[9223372036854775807, -9223372036854775808, 9223372036854775808]"].to-json] ==> [9223372036854775807, -9223372036854775808, 9223372036854776000.0]
    decl o [whcl.json.parse '{"__prototype": 1, "__proto__": 2}']; echo [o.to-json] ==> {"__prototype": 1, "__proto__": 2}
    echo [catch {whcl.json.parse '{\r\n  "a": 1,\r\n  b: 2}'}].message ==> the JSON text, line 3, column 2: expected a key in double quotes, not 'b'
  `);
});
