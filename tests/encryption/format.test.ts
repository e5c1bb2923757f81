import fs from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { FIRST, LAST, makeEncrypted, PASSWORD } from '../format/encrypted-contents.mjs';
import { Reader } from './reader.js';
import { deviceWith, encryptionKey } from './support.js';

const fixture = () => gunzipSync(fs.readFileSync(new URL('../fixtures/encrypted-1.epfs.gz', import.meta.url)));
const asText = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, bytes.toString('hex')]));
const filesOf = ({ fs }) => Object.fromEntries(fs.readdirSync('/').map((name) => [name, fs.readFileSync(name)]));

test.each([
  ['the fixture', () => new Reader(fixture(), PASSWORD)],
  ['what is written today', () => new Reader(makeEncrypted({ encryptionKey }), encryptionKey)],
])('a reader that follows the format pages decrypts %s', (_, open) => {
  const reader = open();
  expect([reader.files('first'), reader.files()].map(asText)).toEqual([FIRST, LAST].map(asText));
  expect([...reader.seen].sort()).toEqual(['blob', 'branch', 'cut', 'deflated', 'extent', 'inline']);
});

test('the fixture opens whole, and can be changed', () => {
  using volume = Volume.open(deviceWith(fixture()), { password: PASSWORD });
  expect([volume.openSnapshot('first'), volume].map(filesOf).map(asText)).toEqual([FIRST, LAST].map(asText));
  volume.fs.appendFileSync('extent', 'more');
  volume.deleteSnapshot('first');
  expect([volume.label, volume.check().problems]).toEqual(['fixture ✓', []]);
});
