// Each string and buffer method, and the loops that people write with them, at one size and at ten times that.
// A linear job takes about 10 times as long, and a quadratic one 100 times. JOBS=pattern picks some.
import { Interpreter } from '../dist/lang/index.js';

const LINES = 4000;
const ROUNDS = 2;
const MOST_GROWTH = 30;

const TEXTS = {
  ascii: (count) => 'one line, of some Text\n'.repeat(count),
  'one emoji': (count) => `${'one line, of some Text\n'.repeat(count)}😀\n`,
  chinese: (count) => '一行文字, 还有 some Text\n'.repeat(count),
  emoji: (count) => '😀😀 line, 😀f some T😀xt\n'.repeat(count),
};

const eachIndex = (body) => `for {decl i 0} {$i < $n} {incr i} {${body}}`;
const consume = (test, extra = '') =>
  `decl r $s; while {${test}} {decl i [r.index-of "\\n"]; r.substr 0 $i; ${extra}; set r [r.substr ($i + 1)]}`;
const five = `decl all array; foreach k abcde {all.push [[concat [s.substr 0 ($n * 9)] $k [s.substr ($n * 9)]].to-string]}`;

/** `s` is the text, `b` a buffer of it, and `n` its number of lines. */
const JOBS = {
  'length, length-bytes, is-ascii': eachIndex('s.length; s.length-bytes; s.is-ascii'),
  'char-at, index, byte-at': eachIndex('s.char-at ($i * 9); expr $s[($n * 9 - $i)]; s.byte-at ($i * 9)'),
  substr: eachIndex('s.substr ($i * 9) 5; s.substr (-1 - $i) 5; [s.substr $i].length'),
  'index-of': 'for {decl i 0} {$i >= 0} {set i [s.index-of "\\n" ($i + 1)]} {}',
  'consume lines': consume('$r'),
  'consume, with every size': consume('[r.length] > 0', 'r.length-bytes; r.is-ascii; r.byte-at 0; r.char-at 9'),
  'consume, with a glob': consume('$r', 'r.matches-glob "one*"; r.matches-glob "*end"'),
  'consume, with a regex': `decl re [whcl.regex-posix "[^\\n]*"]; ${consume('$r', 're.exec $r')}`,
  'consume, with trim': `decl r $s; ${eachIndex('set r [[r.substr 15].trim]; r.length')}`,
  'consume from the end': `decl r $s; ${eachIndex('r.substr -9; set r [r.substr 0 ([r.length] - 15)]')}`,
  'five strings in turn': `${five}; ${eachIndex('foreach t $all {t.char-at ($i * 9)}')}`,
  'twenty strings in turn': `decl all array; for {decl k 10} {$k < 30} {incr k} {all.push [concat [s.substr 0 ($n * 9)] $k]}; ${eachIndex('all[($i % 20)].char-at ($i * 9)')}`,
  'five consumed in turn': `${five}; ${eachIndex('foreach k t $all {set all[$k] [t.substr 15]}')}`,
  'two equal strings': `decl t [b.to-string]; ${eachIndex('s.char-at ($i * 9); t.char-at ($i * 9)')}`,
  'grow, with length': `decl line [s.substr 0 20]; decl t ""; ${eachIndex('set t concat $t $line; t.length')}`,
  'grow, and look at the end': `decl t ""; ${eachIndex('set t concat $t [s.substr $i 20]; t.substr -1')}`,
  'records of one length': eachIndex('decl t [concat [s.substr 0 200] ($i + 100000)]; t.length; t.char-at 150'),
  'foreach, split': 'foreach c $s {}; s.split ""; foreach line [s.split "\\n"] {line.split ","}',
  'replace, case, trim': 's.replace e "ee"; s.to-upper; s.to-lower; s.trim',
  'compare, concat, glob': 's.compare [s.concat x]; s.matches-glob -iglob "*t?x*z"; "*z".glob-matches $s',
  'a long needle': 's.index-of [concat z [s.substr 0 ($n * 5)]]; s.index-of [concat [s.substr 0 ($n * 5)] z]',
  'format, JSON': '"%1$9s%1$r%1$R%1$Q%1$B".apply-format $s; whcl.json.parse [concat "[" [s.to-json] "]"]',
  'regex methods': 'with [whcl.regex-posix ", +"] {.split $s; .match-all $s; .replace $s x}',
  'template, eval': 'whcl.tmpl [s.replace "," "<% 1 %>"]; [concat "expr {{{" $s "}}}"].eval-contents',
  'buffer substr': eachIndex('b.substr ($i * 9) 5; b.substr (-1 - $i) 5'),
  'buffer sizes, byte-at': eachIndex('b.length-utf8; b.length; b.byte-at ($i * 9); b.to-string $i 5; b.slice $i 5'),
  'buffer append, and look': eachIndex(
    'b.append "é" $i; b.appendf "%1$d" $i; b.append-json 1; b.length-utf8; b.substr -3',
  ),
  'buffer change, and look': eachIndex('b.byte-at ($i * 9) 65; b.fill 66 ($i * 9 + 1) 2; b.substr $i 5'),
  'buffer shrink, and look': eachIndex('b.resize ([b.length] - 9); b.substr -3'),
  'buffer replace, fill, take': 'b.replace e ee; b.replace 10 13; b.fill 1; b.take-string',
};

function leastMs(script, text, lines) {
  const times = Array.from({ length: ROUNDS }, (_, round) => {
    const s = `${round}\n${text(lines)}`;
    const whcl = new Interpreter({ globals: { s, b: Buffer.from(s), n: lines } });
    const start = process.cpuUsage();
    whcl.evaluate(script, { isolated: true });
    const { user, system } = process.cpuUsage(start);
    whcl.close();
    return (user + system) / 1000;
  });
  return Math.min(...times);
}

console.log(`CPU time at ${10 * LINES} lines, and as a multiple of that at ${LINES}: ${Object.keys(TEXTS).join(', ')}`);
for (const [name, script] of Object.entries(JOBS)) {
  if (!new RegExp(process.env.JOBS ?? '').test(name)) continue;
  // Warms the code up, so that compiling it is in neither figure.
  leastMs(script, TEXTS.ascii, 10 * LINES);
  const cells = Object.values(TEXTS).map((text) => {
    const [large, small] = [leastMs(script, text, 10 * LINES), leastMs(script, text, LINES)];
    return `${large.toFixed(0)} ms ${(large / small).toFixed(0)}x${large / small > MOST_GROWTH ? ' !' : ''}`.padStart(
      15,
    );
  });
  console.log(name.padEnd(32) + cells.join(''));
}
