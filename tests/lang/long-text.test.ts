// Long strings and buffers keep notes on where their characters are. Those must never change a result.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Interpreter } from 'whio/lang';

const whcl = new Interpreter();
const call = whcl.evaluate('expr [proc {value name a b} {return [value $name $a $b]}]');
const clip = (items, from, count) => items.slice(from).slice(0, count < 0 ? undefined : count);
const piece = fc.constantFrom(
  'a',
  ' ',
  'é',
  '中',
  '😀',
  '\ud83d',
  '\ude00',
  'plain text, '.repeat(30),
  '😀é'.repeat(400),
);
const text = fc.array(piece, { maxLength: 40, size: 'max' }).map((pieces) => pieces.join(''));
const place = fc.oneof(fc.integer({ min: -40, max: 40 }), fc.integer({ min: -6000, max: 6000 }));

test('strings that are cut and joined agree with arrays of their characters', () => {
  const step = fc.tuple(fc.constantFrom('cut', 'append', 'prepend', 'trim', 'swap'), place, place, piece);
  fc.assert(
    fc.property(text, fc.array(step, { maxLength: 12 }), (start, steps) => {
      let current = start;
      for (const [kind, from, count, other] of steps) {
        const [characters, bytes, at] = [[...current], Buffer.from(current), Math.abs(from)];
        const asked = [['length'], ['length-bytes'], ['char-at', at], ['byte-at', at], ['index-of', '中', from]];
        const skipped = from < 0 ? Math.max(0, characters.length + from) : from;
        const answers = [characters.length, bytes.length, characters[at], bytes[at], characters.indexOf('中', skipped)];
        expect(asked.map((question) => call(current, ...question))).toEqual(answers);
        expect(call(current, 'substr', from, count)).toBe(clip(characters, from, count).join(''));
        if (kind === 'cut') current = call(current, 'substr', from % 50, -1);
        else if (kind === 'trim') current = call(current, 'trim');
        else if (kind === 'swap') current = current.replace('😀', 'ab');
        else current = kind === 'append' ? call(current, 'concat', other, '') : call(other, 'concat', current, '');
      }
    }),
    { numRuns: 40 },
  );
});

test('the end of a string that grows is read as it would be from a copy', () => {
  const near = fc.integer({ min: 1, max: 70 });
  fc.assert(
    fc.property(fc.array(fc.tuple(piece, fc.boolean(), near), { maxLength: 12 }), (steps) => {
      let current = 'é😀'.repeat(2000);
      for (const [other, appends, back] of steps) {
        call(current, 'length');
        current = appends ? call(current, 'concat', other, '') : call(other, 'concat', current, '');
        const characters = [...current];
        expect(call(current, 'substr', -back, 3)).toBe(clip(characters, -back, 3).join(''));
        expect(call(current, 'char-at', characters.length + 1 - back)).toBe(characters[characters.length + 1 - back]);
      }
    }),
    { numRuns: 40 },
  );
});

test('many strings of one length are told apart', () => {
  for (const size of [200, 5000]) {
    const strings = Array.from({ length: 40 }, (_, at) => `${'中'.repeat(100 + at)}😀${'中'.repeat(size - at)}`);
    for (const round of [0, 1, 2])
      expect(strings.map((each, at) => call(each, 'char-at', 100 + at + round)).join('')).toBe(
        (round ? '中' : '😀').repeat(40),
      );
    expect(strings.map((each) => call(each, 'index-of', '😀', 0) - 100)).toEqual([...strings.keys()]);
  }
});

test('a glob matches as the regex for it does', () => {
  const spell = (...letters) => fc.array(fc.constantFrom(...letters), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(spell('a', '😀', '*', '?'), spell('a', '😀'), (pattern, subject) => {
      whcl.set('pair', [pattern.join(''), subject.slice(1).join('')]);
      const regex = new RegExp(`^${pattern.join('').replaceAll('?', '.').replaceAll('*', '.*')}$`, 'u');
      expect(whcl.evaluate('pair.0.glob-matches $pair.1')).toBe(regex.test(subject.slice(1).join('')));
    }),
    { numRuns: 500 },
  );
});

test('a buffer that is changed agrees with its decoded bytes, valid or not', () => {
  const byte = fc.constantFrom(0x41, 0x80, 0xbf, 0xe4, 0xf0, 0xff);
  const step = fc.tuple(fc.constantFrom('append', 'byte-at', 'fill', 'resize', 'replace'), place, place, byte);
  fc.assert(
    fc.property(text, fc.array(step, { maxLength: 10 }), (start, steps) => {
      whcl.set('b', Buffer.from(start));
      for (const [name, from, count, value] of steps) {
        const at = Math.abs(from);
        const args = {
          append: '"é😀"',
          'byte-at': `${at} ${value}`,
          fill: `${value} ${at} 9`,
          resize: at,
          replace: `32 ${value}`,
        };
        whcl.evaluate(`b.${name} ${args[name]}`);
        const bytes = whcl.get('b');
        expect(whcl.evaluate(`array [b.substr ${from} ${count}] [b.length-utf8]`)).toEqual([
          clip([...bytes.toString()], from, count).join(''),
          bytes.filter((each) => each >> 6 !== 2).length,
        ]);
      }
    }),
    { numRuns: 40 },
  );
});

test('a long needle is found where JavaScript finds it', () => {
  const runs = fc.array(fc.constantFrom(250, 251, 300), { minLength: 1, maxLength: 8 });
  const spell = (lengths) => lengths.map((length) => 'a'.repeat(length)).join('b');
  fc.assert(
    fc.property(runs, runs, (long, short) => {
      const [haystack, needle] = [spell([...long, ...long]), spell(short.slice(0, 3))];
      expect(call(haystack, 'index-of', needle, 0)).toBe(haystack.indexOf(needle));
    }),
  );
});

test('text that is converted in pieces comes out whole', () => {
  const long = `a${'😀"é\n'.repeat(30_000)}`;
  expect(JSON.parse(call(long, 'to-json'))).toBe(long);
  expect(call(long, 'to-upper')).toBe(long.toUpperCase());
  expect(call(long, 'replace', '\n', 'ab')).toBe(long.replaceAll('\n', 'ab'));
  expect(call('%1$R', 'apply-format', call('%1$r', 'apply-format', long))).toBe(long);
});
