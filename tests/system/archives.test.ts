// Archives that the real tools write and read.
import fs from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { scratchShell } from '../support/shell.js';
import { noise, readTree, writeTree } from '../support/trees.js';
import { program } from './tools.js';

const LONG = `${'folder-'.repeat(12)}/${'name-'.repeat(30)}`;

beforeAll(() => {
  for (const name of [
    'tar',
    'bsdtar',
    'python3',
    'git',
    'zip',
    'unzip',
    'xz',
    'zstd',
    'bzip2',
    '7z',
    'lz4',
    'lzip',
    'lzop',
  ])
    program(name);
  process.env.LC_ALL = 'C.UTF-8';
});

/** A shell in a folder whose `site` has all that a zip can hold, and what `more` adds. */
function withSite(more = 'true') {
  const shell = scratchShell();
  const files = {
    '.hidden': 'h',
    'empty/': '',
    zero: '',
    'bin/run': '#!',
    'größe/日本': 'text'.repeat(999),
    [LONG]: 'long',
  };
  writeTree(shell.at('site'), { ...files, big: Buffer.concat([noise(1_500_000), Buffer.alloc(1_200_000, 'ab')]) });
  shell.output(`cd site && chmod 755 bin/run && chmod 750 bin && ln -s bin/run link && ${more} &&
    find . -exec touch -h -d @1700000000 {} +`);
  const boxTree = (name = 'box') => {
    using volume = Volume.open(shell.at(name));
    expect(volume.check()).toEqual({ ok: true, problems: [] });
    return readTree('/', volume.fs);
  };
  return { ...shell, boxTree, site: () => readTree(shell.at('site')) };
}

const FOR_TAR = String.raw`ln big twin && ln ${LONG} z-twin && ln -s ${LONG} far && echo x > $'caf\xe9' && echo y > ${LONG}$'\xff'`;
const ODD_TIMES =
  'touch -d @1700000000.123456 site/big && touch -d @-86400 site/zero && touch -d @9000000000 site/.hidden';
const python = (code) => `python3 -c 'import io, sys, tarfile, zipfile\n${code}'`;
const pythonTar = (format) =>
  python(`with tarfile.open("a", "w:gz", format=tarfile.${format}) as t: t.add("site", ".")`);

describe('import reads', () => {
  test.each([
    ['tar -cf a -C site .', 'true'],
    ['tar --format=oldgnu -czf a -C site .', 'touch -d @-86400 site/zero'],
    ['tar --format=pax -cf a -C site .', `${ODD_TIMES} && touch -d @-1.25 site/bin`],
    ['tar -g list -cf a -C site .', 'true'],
    ['tar -V label -cf a -C site .', 'true'],
    ['bsdtar --format=pax -czf a -C site . 2>/dev/null', ODD_TIMES],
    ['bsdtar --format=gnutar -czf - -C site . | cat > a', 'true'],
    ...['xz -0', 'xz -0 --format=lzma', 'zstd', 'pzstd -q', 'bzip2', 'lzip -0', 'lz4', 'lz4 -l', 'lzop'].map((tool) => [
      `tar -c -C site . | ${tool} -c > a`,
      'true',
    ]),
    // Into a pipe, bsdtar pads the compressed data with zeros.
    ...['zstd', 'lz4', 'lzma', 'xz'].map((kind) => [
      `bsdtar --format=gnutar --${kind} -cf - -C site . | cat > a`,
      'true',
    ]),
    ['tar -c -C site . | split -b 999999 --filter="lz4 -q -BX -B4" > a', 'true'],
    ['tar -cf b -C site . && zstd -qc --no-check b > a', 'true'],
    ['tar -cf b -C site . && lz4 -qc --content-size --no-frame-crc b > a', 'true'],
    ['bsdtar --format=gnutar -cZf a -C site .', 'true'],
    ['tar -c -C site . | split -b 65280 --filter=gzip > a', 'true'],
    [pythonTar('PAX_FORMAT'), ODD_TIMES],
    [pythonTar('GNU_FORMAT'), 'touch -d @-86400 site/zero'],
  ])('%s', (make, times) => {
    const { output, boxTree, site } = withSite(FOR_TAR);
    output(`${times} && ${make} && epfs import a box && cat a | epfs import -z - piped`);
    expect(boxTree()).toEqual(site());
    expect(boxTree('piped')).toEqual(site());
  });

  test.each(['zstd', 'lz4'])('%s with other bytes after it, and warns', (tool) => {
    const { output, boxTree, site } = withSite();
    const said = output(`tar -c -C site . | ${tool} -c > a && echo signature >> a && epfs import a box 2>&1`);
    expect([said, boxTree()]).toEqual([expect.stringContaining('goes on after its compressed data'), site()]);
  });

  test.each(['ustar', 'v7'])('the old format %s', (format) => {
    const { output, boxTree, site } = withSite(
      `rm -r folder-* && ${format === 'v7' ? 'true' : `mkdir -p ${'deep/'.repeat(40)}`}`,
    );
    output(`tar --format=${format} -cf a -C site . && epfs import a box`);
    expect(boxTree()).toEqual(site());
  });

  test.each([
    'tar -S --format=gnu',
    'tar -S --format=pax --sparse-version=0.0',
    'tar -S --format=pax --sparse-version=0.1',
    'tar -S --format=pax --sparse-version=1.0',
    'bsdtar --format=pax',
  ])('the sparse files of %s', (tool) => {
    const { at, output, boxTree, site } = withSite('truncate -s 3M void');
    const fd = fs.openSync(at(`site/${LONG}`), 'w');
    for (let part = 1; part < 70; part++) fs.writeSync(fd, noise(5000, part), 0, 5000, part * 40_000);
    fs.ftruncateSync(fd, 5_000_001);
    fs.closeSync(fd);
    output(`touch -d @1 site/${LONG} && ${tool} -cf a -C site . && epfs import a box && epfs import -z a small`);
    expect(fs.statSync(at('a')).size).toBeLessThan(4_000_000);
    expect(boxTree()).toEqual(site());
    expect(boxTree('small')).toEqual(site());
  });

  test.each([
    ['gnu', 2 ** 20],
    ['pax', 2 ** 33],
  ])('the format %s with large owners, and an entry of over %i bytes', (format, size) => {
    const { at, output } = scratchShell();
    output(`truncate -s ${size} huge && echo end >> huge && echo next > next &&
      tar --format=${format} --owner=:3000000000 --group=:2097152 -b 2048 -cf - huge next | epfs import - box`);
    using volume = Volume.open(at('box'));
    expect(volume.fs.statSync('/huge')).toMatchObject({ size: size + 4, uid: 3_000_000_000, gid: 2_097_152 });
    const end = Buffer.alloc(4);
    volume.fs.readSync(volume.fs.openSync('/huge', 'r'), end, 0, 4, size);
    expect([String(end), volume.fs.readFileSync('/next', 'utf8')]).toEqual(['end\n', 'next\n']);
  });

  test.each(['tar', 'tgz', 'zip'])('git archive --format=%s', (format) => {
    const { output } = withSite('rmdir empty');
    output(`cd site && git init -q && git add . && git -c user.name=n -c user.email=e commit -qm m &&
      git archive --format=${format} --prefix=v1/ -o ../a HEAD && cd .. && rm -rf site/.git &&
      epfs import a box && epfs unpack box out && diff -r --no-dereference site out/v1 && test -x out/v1/bin/run`);
  });

  test('a tar that was added to, as tar extracts it', () => {
    const { at, output, boxTree } = withSite();
    output(`tar -cf a -C site . && cd site && echo new > bin/run && rm zero link && mkdir zero && echo file > link &&
      touch -d @1700000000 bin && tar -rf ../a bin/run zero link && cd .. && mkdir out && tar -xpf a -C out && epfs import a box`);
    const expected = readTree(at('out'));
    expected.get('/bin').micros = 1_700_000_000_000_000n;
    expect(boxTree()).toEqual(expected);
  });

  const zip = (flags) => `(cd site && zip -qry ${flags} ../a.zip .)`;
  test.each([
    zip(''),
    zip('-0'),
    zip('-fz'),
    zip('-Z bzip2'),
    ...['Deflate64', 'LZMA', 'LZMA:eos=off', 'xz'].map(
      (method) => `(cd site && 7z a -snl -mx1 -mm=${method} ../a.zip .)`,
    ),
    // Info-ZIP 3.0 refuses to write a symlink to a pipe.
    '(cd site && rm link && zip -qr - . | cat > ../a.zip)',
    `${zip('')} && cat /bin/true a.zip > b && mv b a.zip`,
    `${zip('-fz')} && cat /bin/true a.zip > b && mv b a.zip`,
    `${zip('')} && cat /bin/true a.zip > b && mv b a.zip && zip -qA a.zip && echo comment | zip -qz a.zip`,
    'bsdtar --format=zip -cf - -C site . | cat > a.zip',
    'bsdtar --format=zip --options zip64 -cf a.zip -C site .',
  ])('%s', (make) => {
    const { output, boxTree, site } = withSite();
    output(`${make} && epfs import a.zip box`);
    expect(boxTree()).toEqual(site());
  });

  test('Deflate64 with matches from far back', () => {
    const { at, output } = scratchShell();
    fs.writeFileSync(at('far'), Buffer.concat([...Array(9).fill(noise(60_000)), fs.readFileSync(program('tar'))]));
    output('7z a -mm=Deflate64 a.zip far && epfs import a.zip box && epfs cat box /far | cmp - far');
    expect(fs.statSync(at('a.zip')).size).toBeLessThan(fs.statSync(at('far')).size - 8 * 60_000);
  });

  test("Python's zip, with backslashes and times in the local zone", () => {
    const { output } = scratchShell();
    const code = String.raw`with zipfile.ZipFile("a", "w", 8) as z: z.writestr(zipfile.ZipInfo("a\\b\\é", (2020, 1, 2, 3, 4, 6)), "x")`;
    const stat = output(`${python(code)} && TZ=Etc/GMT-2 epfs import a box && epfs stat --json box /a/b/é`);
    expect(JSON.parse(stat)).toMatchObject({ size: 1, mtime: '2020-01-02T01:04:06.000000000Z' });
  });

  test("names in code page 437 if it is told, and otherwise Unix's as they are", () => {
    const { output } = scratchShell();
    const names =
      output(String.raw`touch größe $'caf\xe9' && bsdtar --format=zip --options hdrcharset=CP437 -cf a.zip größe &&
      LC_ALL=C zip -q a.zip caf* && epfs import a.zip box && epfs ls box &&
      epfs import --encoding cp437 a.zip told && epfs ls told`);
    expect(names).toBe('caf\\xe9\ngr\\x94\\xe1e\ncafΘ\ngröße\n');
  });
});

test.each([
  ['tar -cJf - site | head -c -9 > a', /xz cannot decompress 'a': .*end of input/],
  ['tar -cjf - site | head -c -4 > a', /bzip2 cannot decompress/],
  ['tar --zstd -cf - site | head -c -2 > a', /zstd cannot decompress/],
  ['tar -c site | lz4 | head -c -2 > a', /lz4 cannot decompress/],
  ['tar --zstd -cf - site | head -c -4 > a && head -c 999 /dev/zero >> a', /zstd cannot decompress/],
  ['bsdtar --format=7zip -cf a site/bin', /7z archive/],
  ['gzip < site/big > a', /holds no tar/],
  ['zip -qr -P secret a.zip site && mv a.zip a', /encrypted; .*password/],
  ['bsdtar --format=zip --options encryption=aes256 --passphrase secret -cf a site', /encrypted/],
  ['7z a -mm=PPMd a.zip site/gr* > log && mv a.zip a', /compressed with PPMd; .*7z/],
  ['zip -qr -s 1m a.zip site && mv a.zip a', /split zip/],
  ['zip -qr -s 1m a.zip site && mv a.z01 a', /split zip/],
  ['tar -M -L 2000 -f b -f a -c site/big', /several volumes/],
])('import refuses %s', (make, message) => {
  const { at, expectFailure } = withSite();
  expectFailure(`${make} && epfs import a box`, 1, message);
  expect(fs.readdirSync(at('.')).filter((name) => name.includes('box'))).toEqual([]);
});

describe('what export writes is read by', () => {
  const pythonExtract = python('tarfile.open("a.tgz").extractall("out")');
  test.each([
    'tar --warning=no-timestamp -xpf a.tgz -C out',
    ...Object.entries({ xz: 'xz', zst: 'zstd', bz2: 'bzip2' }).map(
      ([ending, tool]) => `epfs export box a.tar.${ending} && ${tool} -dc a.tar.${ending} | bsdtar -xpf - -C out`,
    ),
    'epfs export box - | bsdtar -xpf - -C out',
    `${pythonExtract} && touch -h -d @1700000000 out/link out/far`,
  ])('%s', (extract) => {
    const { at, output, site } = withSite(`${FOR_TAR} && mkdir -p ${'deep/'.repeat(40)}`);
    output(`printf start > site/sparse && truncate -s 20M site/sparse && echo mid >> site/sparse && truncate -s 21M site/sparse &&
      touch -d @5 site/sparse && ${ODD_TIMES} && touch -d @1700000000.5 site/big && epfs pack site box && epfs export box a.tgz && mkdir out && ${extract}`);
    expect(readTree(at('out'))).toEqual(site());
    expect(fs.statSync(at('out/sparse')).blocks).toBeLessThan(1000);
  });

  test.each(['unzip -q a.zip -d out', 'bsdtar -xpf a.zip -C out'])('%s', (extract) => {
    const { at, output, site } = withSite();
    output(`epfs pack site box && epfs export box a.zip && mkdir out && ${extract} && touch -h -d @1700000000 out/link &&
      ${python('sys.exit(zipfile.ZipFile("a.zip").testzip())')}`);
    expect(readTree(at('out'))).toEqual(site());
  });

  test('unzip and Python, with more entries than a plain zip holds', () => {
    const { output } = scratchShell();
    const make = python(
      'with zipfile.ZipFile("a", "w") as z:\n  for n in range(70000): z.writestr(f"{n % 7}/{n}", str(n))',
    );
    const count = python('print(len(zipfile.ZipFile("b.zip").namelist()))');
    expect(output(`${make} && epfs import a box && epfs export box b.zip && unzip -tqq b.zip && ${count}`)).toBe(
      '70007\n',
    );
  });
});
