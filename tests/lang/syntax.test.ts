import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Interpreter, ScriptError } from 'whio/lang';
import { outcomeOf, runScript } from './support.js';

const FRAGMENTS = [
  ...'{}[]()"\'`$@.;\\#\n\r \t-+*/<>=!&|:,0a',
  ...['{{{', '}}}', '<<<', 'E', '/*', '*/', '//', '$'.concat('{'), '0x', '1.5', '\\u', 'é', '😀', '\ud800', '\ufeff'],
];
const noise = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.array(fc.constantFrom(...FRAGMENTS), { maxLength: 20 }).map((parts) => parts.join('')),
);

const COMMANDS = `affirm alias array break catch concat const continue decl decr do echo eval exception expr for foreach
  if incr info new object pragma proc return set throw unset while with __debug f o a.push a.sort o.set`.split(/\s+/);
const WORDS = `a o f x $a $o $f $x a.0 o.k .k @a this using argv 1 -1 2.5 "s" "" + == && ! -> else while -scope -this
  -post -xsym -const -props is-local type-name null whcl.Buffer`.split(/\s+/);
/** Scripts that tokenize, and are mostly wrong in every other way. */
const { script: nonsense } = fc.letrec((tie) => ({
  script: fc.array(tie('command'), { maxLength: 3 }).map((commands) => commands.join('; ')),
  command: fc
    .tuple(fc.constantFrom(...COMMANDS), fc.array(tie('token'), { maxLength: 4 }))
    .map(([name, tokens]) => [name, ...tokens].join(' ')),
  token: fc.oneof(
    { maxDepth: 3, depthIdentifier: 'token' },
    { weight: 6, arbitrary: fc.constantFrom(...WORDS, ...COMMANDS.slice(0, 8)) },
    { weight: 2, arbitrary: tie('script').map((script) => `{ ${script} }`) },
    tie('command').map((command) => `[${command}]`),
    fc.array(tie('token'), { minLength: 1, maxLength: 3 }).map((tokens) => `(${tokens.join(' ')})`),
  ),
}));

test('any text gives a tree that survives saving, or a syntax error', () => {
  const whcl = new Interpreter();
  const parse = whcl.evaluate('proc -anon {text} { return [[new whcl.Script $text].save] }');
  const resave = whcl.evaluate('proc -anon {saved} { return [[whcl.Script.load $saved].save] }');
  const parses = (text) => {
    let saved: Buffer;
    try {
      saved = parse(text);
    } catch (error) {
      return error instanceof ScriptError && error.code === 'CWAL_SCR_SYNTAX';
    }
    return resave(saved).equals(saved);
  };
  fc.assert(fc.property(noise, parses), { numRuns: 4000 });
});

test('a script of any tokens fails only with errors of the language', () => {
  const prelude = 'decl a array 1 2; decl o object k 1; proc f {x} {return $x};';
  fc.assert(
    fc.property(nonsense, (script) => {
      const { error } = runScript(prelude + script, { maxSteps: 200, maxValueSize: 10_000 });
      expect(error?.cause).toBeUndefined();
    }),
    { numRuns: Number(process.env.RUNS ?? 1000) },
  );
});

describe('nesting', () => {
  test.each(['{ ', '(', '[', '@', 'a[', 'a.(', '`$'.concat('{')])('%s without end is refused', (opener) => {
    const { error } = runScript(`echo ${opener.repeat(100_000)}x`);
    expect(error.message).toContain('nest more than 256 deep');
  });

  test('brackets nest up to the limit', () => {
    expect(outcomeOf(`echo ${'[expr '.repeat(256)}1${']'.repeat(256)}`)).toBe('1');
    expect(outcomeOf(`${'if {1} { '.repeat(256)}echo 1${'}'.repeat(256)}`)).toBe('1');
  });

  test.each([
    ['unary operators', `expr ${'! '.repeat(50_000)}1`],
    ['operands', `expr 1${' + 1'.repeat(50_000)}`],
    ['tails', `${'return '.repeat(50_000)}1`],
    ['tails, a little past their limit,', `${'return '.repeat(600)}1`],
    ['accessors', `decl a object; set a.a $a; echo a${'.a'.repeat(50_000)}`],
  ])('an endless chain of %s is a whcl error', (_, script) => {
    expect(outcomeOf(script)).toBe('!RANGE');
  });

  test('JSON nests 1,000 deep and no deeper', () => {
    const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
    expect(outcomeOf(`echo [[whcl.json.parse "${nested(1000)}"].to-json]`)).toBe(nested(1000));
    expect(outcomeOf(`whcl.json.parse "${nested(1001)}"`)).toBe('!JSON_NESTING_DEPTH_REACHED');
  });
});

describe('saved scripts', () => {
  const save = (source) =>
    new Interpreter({ globals: { source } }).evaluate('[new whcl.Script "kept.whcl" 10 $source].save');
  const saved = save('decl a array 1 `two`\necho a.1 (2 * 3) __FLC');

  test('run as their source does, under its name and lines', () => {
    expect(outcomeOf(saved)).toBe('two 6 kept.whcl:11,17');
    expect(runScript(save('\nthrow x')).error).toMatchObject({ script: 'kept.whcl', line: 11 });
  });

  test('of version 1 keep loading', () => {
    const hex = [
      '007768636c01bfe3a3360100000000000000020000007300200000006500630068006f002000310020005b006100720072006100',
      '7900200032005d000300000000000000000400000000000000030500000006000000000000000907000000100000000200000000',
      '080000000d00000000000000030e0000000f00000000000000',
    ].join('');
    expect(outcomeOf(Buffer.from(hex, 'hex'))).toBe('1 [2]');
  });

  test('are refused if any byte is changed or missing', () => {
    const whcl = new Interpreter();
    const load = whcl.evaluate('proc -anon {bytes} { return [[catch {whcl.Script.load $bytes}].code-string] }');
    for (let offset = 0; offset < saved.length; offset++) {
      const changed = Buffer.from(saved);
      changed[offset] ^= 4;
      expect(load(changed)).toBe(offset < 5 ? 'CWAL_RC_TYPE' : offset === 5 ? 'CWAL_RC_UNSUPPORTED' : 'CWAL_RC_RANGE');
      expect(load(saved.subarray(0, offset))).toBe(offset < 5 ? 'CWAL_RC_TYPE' : 'CWAL_RC_RANGE');
    }
  });

  test('are not trusted for having the right checksum', () => {
    const change = fc.tuple(fc.integer({ min: 10, max: saved.length - 1 }), fc.nat(40));
    fc.assert(
      fc.property(change, ([offset, byte]) => {
        const forged = Buffer.from(saved);
        forged[offset] = byte;
        forged.writeUInt32LE(crc32(forged.subarray(10)), 6);
        expect(runScript(forged).error?.cause).toBeUndefined();
      }),
      { numRuns: Number(process.env.RUNS ?? 300) },
    );
  });
});
