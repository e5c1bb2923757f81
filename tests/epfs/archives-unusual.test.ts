// Archives that the usual tools read, though they bend their formats, and archives that are damaged.
import fs from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { crc32, deflateRawSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { exportArchive, importArchive, info, Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { noise, pathsOf, writeTree } from '../support/trees.js';
import { folder, hardLink, member, pax, tar } from './support/tars.js';
import { CLEAN, memoryVolume, textsOf } from './support/volumes.js';
import { extra, numbers, zip, zipParts } from './support/zips.js';

let top = '';
let warnings = [];
const at = (name) => join(top, name);
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
beforeEach(() => {
  top = scratchFolder();
});

/** Imports bytes through a file, or a path or stream as it is. */
async function imported(archive, options = {}) {
  warnings = [];
  fs.rmSync(at('box'), { force: true });
  if (Buffer.isBuffer(archive)) fs.writeFileSync(at('archive'), archive);
  const onWarning = (message) => warnings.push(message);
  const source = Buffer.isBuffer(archive) ? at('archive') : archive;
  const counts = await importArchive(source, at('box'), { onWarning, ...options });
  const volume = Volume.open(at('box'), { readOnly: true });
  onTestFinished(() => volume.close());
  expect(volume.check()).toEqual(CLEAN);
  expect(info(volume)).toMatchObject(counts);
  return volume;
}

async function expectRead(_, archive, texts, ...warned) {
  expect(textsOf(await imported(archive))).toEqual(texts);
  expect(warnings).toEqual(matching(...warned));
}

const [A, B] = [member('a', { data: 'one' }), member('b', { data: 'two' })];
const BOTH = { a: 'one', b: 'two' };

describe('a tar', () => {
  const sparseMap = '#note\n1\n2\n1\n'.padEnd(512, '\0');
  test.each([
    ['without its end', joined(A, B), BOTH, /ends at 'b' without the mark/],
    ['without its last padding', joined(A, B.subarray(0, 515)), BOTH, /without the mark/],
    ['with half its end', joined(A, B, Buffer.alloc(512)), BOTH],
    ['with other bytes after half its end', joined(A, B, Buffer.alloc(512), noise(2000)), BOTH, /goes on/],
    ['with two pax headers in a row', tar(pax({ path: 'x' }), pax({ uid: 1 }), A), { a: 'one' }],
    ['with a pax path and a long name', tar(pax({ path: 'x' }), member('', { type: 'L', data: 'y' }), A), { x: 'one' }],
    ['with a malformed time and owner', tar(pax({ mtime: '9x', uid: 'me' }), A, B), BOTH, /malformed mtime and uid/],
    ["with Solaris's ACL", tar(member('a', { type: 'A', data: 'acl' }), A, B), BOTH, /ACLs/],
    ['with a size for a folder', tar(folder('d', { size: 4096 }), member('e/', { size: 9 }), A, B), BOTH],
    ['with data for a folder', tar(folder('d', { data: 'list' }), A, B), BOTH],
    ['with a size for a link', tar(A, member('b', { type: '1', target: 'a', size: 3 })), { a: 'one', b: 'one' }],
    ['with data for a link', tar(A, member('b', { type: '1', target: 'a', data: 'z' })), { a: 'z', b: 'z' }],
    ['with data for a link to nothing', tar(member('b', { type: '1', target: 'a', data: 'z' })), { b: 'z' }],
    ['with an empty sparse map', tar(pax({ 'GNU.sparse.size': 2, 'GNU.sparse.map': '' }), member('a')), { a: '\0\0' }],
    [
      'with a comment in a sparse map',
      tar(pax({ 'GNU.sparse.major': 1, 'GNU.sparse.realsize': 4 }), member('a', { data: `${sparseMap}x` })),
      { a: '\0\0x\0' },
    ],
    ['with a link that is replaced before its file comes', tar(hardLink('b', 'a'), B, A), BOTH],
    ['with links in a circle', tar(hardLink('x', 'y'), hardLink('y', 'x'), A, B), BOTH, /hard link/, /hard link/],
  ])('%s', expectRead);

  test('with hard links ahead of their file gives all the names, and keeps the time of their folder', async () => {
    const { fs: on } = await imported(tar(folder('d', { mtime: 7 }), hardLink('d/x', 'y'), hardLink('y', 'a'), A));
    expect(['/d/x', '/y'].map((path) => on.statSync(path).ino)).toEqual(Array(2).fill(on.statSync('/a').ino));
    expect([on.statSync('/a').nlink, on.statSync('/d').mtimeMs, warnings]).toEqual([3, 7000, []]);
  });

  test('that ends after a pax header is cut short', () =>
    expect(imported(joined(A, pax({ uid: 1 })))).rejects.toThrow(/cut short/));
});

describe('gzip', () => {
  const whole = tar(A, B);
  const halves = [whole.subarray(0, 700), whole.subarray(700)].map((half) => gzipSync(half));
  const fullHeader = joined('\x1f\x8b\x08\x1e\0\0\0\0\0\x03', '\x02\0xx', 'name\0', 'comment\0', 'cc');
  test.each([
    ['with bytes after it', joined(gzipSync(whole), 'signature'), BOTH, /after its gzip data/],
    ['with zeros after it', joined(gzipSync(whole), Buffer.alloc(999)), BOTH],
    ['with bytes after zeros', joined(gzipSync(whole), Buffer.alloc(9), 'x'), BOTH, /after its gzip data/],
    ['in several members', joined(halves[0], gzipSync(''), halves[1]), BOTH],
    ['twice over', gzipSync(gzipSync(whole)), BOTH],
    ['with every field in its header', joined(fullHeader, gzipSync(whole).subarray(10)), BOTH],
  ])('%s, in a file and byte by byte', async (_, bytes, ...expected) => {
    await expectRead(_, bytes, ...expected);
    await expectRead(_, Readable.from(Array.from(bytes, (byte) => Buffer.of(byte))), ...expected);
  });

  test('is refused if it is nested without end', () =>
    expect(imported([1, 2, 3, 4, 5].reduce((bytes) => gzipSync(bytes), whole))).rejects.toThrow(/over 4 times/));
});

describe('a zip', () => {
  const ENTRIES = Object.entries(BOTH).map(([name, data]) => ({ name, data }));
  const unicodeName = (name, real) => extra(0x7075, joined('\x01', numbers([4, crc32(name)]), Buffer.from(real)));
  const onUnix = (mode) => ({ system: 3, attributes: mode * 2 ** 16 });
  test.each([
    ['after zeros', joined(Buffer.alloc(2048), zip(ENTRIES)), BOTH],
    ['after another', joined(zip([{ name: 'x' }]), zip(ENTRIES)), BOTH, /all but the last/],
    ['with a wrong length for its directory', zip(ENTRIES, { lengthError: 5 }), BOTH],
    ['with a wrong offset for its directory', zip(ENTRIES, { offsetError: -5 }), BOTH],
    ['with a signature in its directory', zip(ENTRIES, { beforeEnd: 'PK\x05\x05\x02\0xx' }), BOTH],
    ['that counts its one disk from 1', zip(ENTRIES, { disk: 1 }), BOTH],
    ['with an end in its comment', zip(ENTRIES, { comment: `PK\x05\x06${'\x01'.repeat(30)}` }), BOTH],
    ['with a cut comment', zip(ENTRIES, { comment: 'comment' }).subarray(0, -2), BOTH, /in its comment/],
    ['with two names for an entry', zip([{ name: 'a', localName: 'xy', data: 'one' }]), { a: 'one' }, /called 'xy'/],
    ['with a name twice', zip([{ name: 'a' }, ...ENTRIES]), BOTH, /'a' comes more than once/],
    ['with a size for a folder', zip([{ name: 'd/', size: 4096 }, { name: 'd/a' }]), { 'd/a': '' }],
    ['with an empty file from a pipe', zip([{ name: '-', ...onUnix(0o010600) }]), { '-': '' }],
    ['with a local Unicode name', zip([{ name: 'u', localExtra: unicodeName('u', 'ü') }]), { ü: '' }],
    ['with a stale Unicode name', zip([{ name: 'v', centralExtra: unicodeName('u', 'ü') }]), { v: '' }],
    ['in code page 437', zip([{ name: 'd\\gr\x94\xe1e' }]), { 'd/größe': '' }, /--encoding/],
    ['with Deflate64', zip([{ name: 'a', data: 'one', stored: deflateRawSync('one'), method: 9 }]), { a: 'one' }],
  ])('%s', expectRead);

  test('with Shift JIS loses no file, and has the right names if it is told', async () => {
    const names = ['\x97\x5c\x92\xe8\x95\x5c', '\x97\x5c\x92\xe8\x95\x5c.txt', '\x83\x5c\x83\x74\x83\x67\\a'];
    const archive = zip(names.map((name) => ({ name, data: 'x' })));
    expect(Object.keys(textsOf(await imported(archive))).sort()).toEqual(['â\\âtâg/a', 'ù\\ÆΦò\\', 'ù\\ÆΦò\\.txt']);
    const told = await imported(archive, { encoding: 'shift_jis' });
    expect([Object.keys(textsOf(told)).sort(), warnings]).toEqual([['ソフト/a', '予定表', '予定表.txt'], []]);
    expect(textsOf(await imported(tar(member(names[0])), { encoding: 'sjis' }))).toEqual({ 予定表: '' });
    await expect(imported(archive, { encoding: 'klingon' })).rejects.toThrow(/encoding must be/);
  });

  test.each([
    ['cp932', '\x83\x5c', 'ソ'],
    ['CP936', '\xd6\xd0', '中'],
    ['cp949', '\xc7\xd1', '한'],
    ['cp950', '\xa4\xa4', '中'],
    ['cp1252', '\x80\x92\xe9', '€’é'],
  ])('has its names in %s', async (encoding, name, text) => {
    expect([textsOf(await imported(zip([{ name }]), { encoding })), warnings]).toEqual([{ [text]: '' }, []]);
  });

  test('never gets control characters for a syllable that Node does not know', async () => {
    const names = Object.keys(textsOf(await imported(zip([{ name: '\x8c\x63' }]), { encoding: 'cp949' })));
    expect(names).toEqual([warnings.length > 0 ? 'îc' : '똠']);
  });

  test('keeps a name that is marked as UTF-8, or is not in the given encoding', async () => {
    const entries = [
      { name: '\xc3\xa9', flags: 0x800 },
      { name: '\x83', ...onUnix(0o100644) },
    ];
    const { fs: on } = await imported(zip(entries), { encoding: 'shift_jis' });
    expect([pathsOf('/', on), warnings]).toEqual([['/\x83', '/\xc3\xa9'], matching(/not in the encoding/)]);
  });

  test("takes times and owners from a local header, and a mode from PKZIP's", async () => {
    const localExtra = extra(0x5855, numbers([4, 1], [4, 2], [2, 3], [2, 4]));
    const { fs: on } = await imported(zip([{ name: 'a', localExtra, attributes: 0o100640 * 2 ** 16 }]));
    expect(on.statSync('/a')).toMatchObject({ mtimeMs: 2000, uid: 3, gid: 4, mode: 0o100640 });
  });

  test('of over 4 GiB without zip64 is read past where its numbers wrap', async () => {
    const films = [2 ** 31, 2 ** 32 + 5, 2 ** 31].map((gap, index) => ({ name: `film${index}`, gap }));
    const fd = fs.openSync(at('big.zip'), 'w');
    for (const { bytes, position } of zipParts([ENTRIES[0], ...films, ENTRIES[1]]))
      fs.writeSync(fd, bytes, 0, bytes.length, position);
    fs.closeSync(fd);
    expect(textsOf(await imported(at('big.zip'), { exclude: ['film*'] }))).toEqual(BOTH);
  });
});

describe("the system's program", () => {
  const XZ = joined('\xfd7zXZ\0', tar(A, B));
  function standIn(script) {
    fs.mkdirSync(at('bin'));
    if (script) fs.writeFileSync(at('bin/xz'), `#!/bin/sh\nPATH='${process.env.PATH}'\n${script}`, { mode: 0o755 });
    vi.stubEnv('PATH', at('bin'));
    onTestFinished(() => vi.unstubAllEnvs());
  }

  test.each([
    ['is missing', '', /^ENOTSUP.*needs the program xz/],
    ['fails after all its output', 'tail -c +7; echo "bad sum" >&2; exit 1', /xz cannot .*: bad sum$/],
    ['is killed after all its output', 'tail -c +7; kill -9 $$', /xz was killed by SIGKILL/],
    ['reads nothing', 'exit 3', /status 3/],
  ])('fails an import and an export if it %s', async (_, script, message) => {
    standIn(script);
    await expect(imported(XZ)).rejects.toThrow(message);
    await expect(exportArchive(memoryVolume(), at('out.tar.xz'))).rejects.toThrow(message);
    expect(fs.readdirSync(top)).toEqual(['archive', 'bin']);
  });

  test('is ended by an abort', async () => {
    standIn(`echo $$ > '${at('pid.new')}'; mv '${at('pid.new')}' '${at('pid')}'; exec sleep 60`);
    const stop = new AbortController();
    const importing = imported(XZ, { signal: stop.signal });
    const pid = await vi.waitFor(() => Number(fs.readFileSync(at('pid'), 'utf8')), 20_000);
    stop.abort();
    await expect(importing).rejects.toMatchObject({ name: 'AbortError' });
    await vi.waitFor(() => expect(() => process.kill(pid, 0)).toThrow(/ESRCH/), 20_000);
  });
});

describe('an archive that is cut, padded or has a byte changed', () => {
  const FILES = { 'folder/text': 'text '.repeat(300), stored: 'x', empty: '', [`${'long'.repeat(40)}/name`]: 'y' };
  const share = fc.nat(9999).map((number) => number / 10_000);
  const damage = fc.oneof(
    fc.record({ cut: share }),
    fc.record({ padding: fc.uint8Array({ minLength: 1, maxLength: 600 }), where: fc.constantFrom(0, 0.5, 1) }),
    { arbitrary: fc.record({ flip: share, bits: fc.integer({ min: 1, max: 255 }) }), weight: 3 },
  );

  function damaged(whole, { cut, padding, where, flip, bits }) {
    const index = Math.floor((cut ?? where ?? flip) * whole.length);
    if (cut !== undefined) return whole.subarray(0, index);
    if (padding) return joined(whole.subarray(0, index), padding, whole.subarray(index));
    return Buffer.from(whole).fill(whole[index] ^ bits, index, index + 1);
  }

  async function archiveOf(format) {
    const deflate64 = ([name, data]) => ({ name, data, stored: deflateRawSync(data, { strategy: 2 }), method: 9 });
    if (format === 'Deflate64') return zip(Object.entries(FILES).map(deflate64));
    const volume = memoryVolume();
    writeTree('/', FILES, volume.fs);
    await exportArchive(volume, at('whole'), { format });
    const whole = fs.readFileSync(at('whole'));
    fs.rmSync(at('whole'));
    return whole;
  }

  test.each(['tar', 'tgz', 'zip', 'Deflate64'])('is the same, warns, or fails in one line: %s', async (format) => {
    const whole = await archiveOf(format);
    // A plain tar has no checksum for contents or pax records.
    const comparable = ({ fs: on }) =>
      pathsOf('/', on).flatMap((path) => {
        const stats = on.statSync(Buffer.from(path, 'latin1'));
        if (!stats.isFile()) return [];
        return format === 'tar' ? stats.size : `${path}: ${on.readFileSync(Buffer.from(path, 'latin1'))}`;
      });
    const original = comparable(await imported(whole)).sort();
    expect(original).toHaveLength(4);
    await fc.assert(
      fc.asyncProperty(fc.noBias(damage), async (how) => {
        const outcome = await imported(damaged(whole, how)).then(comparable, (error) => error);
        if (outcome instanceof Error) {
          expect(outcome.message).toMatch(/^(ECORRUPT|ENOTSUP): .*$/);
          expect(fs.readdirSync(top)).toEqual(['archive']);
        } else if (warnings.length === 0) expect(outcome.sort()).toEqual(original);
      }),
    );
  });
});
