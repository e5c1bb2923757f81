import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { copy, Volume } from 'whio/epfs';

test('a volume starts from an object, flat or nested, and gives back one that starts an equal volume', () => {
  const bytes = Buffer.from([0xff, 0]);
  const volume = Volume.inMemory({
    '/a/b.txt': 'text',
    marked: '\ufeffé\r\n',
    src: { 'deep/x': bytes, empty: {}, link: { '->': '../a' }, ['__proto__']: '' },
    'logs/': null,
  });
  const files = {
    '/a/b.txt': 'text',
    '/logs': null,
    '/marked': '\ufeffé\r\n',
    '/src/__proto__': '',
    '/src/deep/x': bytes,
    '/src/empty': null,
    '/src/link': { '->': '../a' },
  };
  expect(volume.fs.readFileSync('/src/link/b.txt', 'utf8')).toBe('text');
  expect(volume.toObject()).toEqual(files);
  expect(Volume.inMemory(files).toObject()).toEqual(files);
  expect(Volume.inMemory().toObject()).toEqual({});
});

test('it takes the options of a volume', () => {
  const { fs, label } = Volume.inMemory({ a: 'kept' }, { readOnly: true, label: 'double' });
  expect([fs.readFileSync('a', 'utf8'), label]).toEqual(['kept', 'double']);
  expect(() => fs.writeFileSync('a', '')).toThrow(/^EROFS/);
  expect(() => Volume.inMemory({}, { maxSize: 1 << 20 }).fs.writeFileSync('a', Buffer.alloc(2 << 20))).toThrow(
    /^ENOSPC/,
  );
});

test('what no object or volume can hold is refused by name', () => {
  expect(() => Volume.inMemory({ a: { b: 5 } })).toThrow("'/a/b' must be text, bytes, null or an object, not 5");
  expect(() => Volume.inMemory({ a: undefined })).toThrow("'/a' must be text");
  expect(() => Volume.inMemory(new Map())).toThrow('files must be an object');
  expect(() => Volume.inMemory({ a: '', 'a/b': '' })).toThrow(/^EEXIST.*'\/a'/);
  expect(() => Volume.inMemory({}, { cwd: 5 })).toThrow('cwd must be a string');
  const volume = Volume.inMemory({ in: null });
  volume.fs.writeFileSync(Buffer.from('/in/\xff', 'latin1'), '');
  expect(() => volume.toObject()).toThrow("EILSEQ: a name at '/in' is not UTF-8");
});

test('relative paths start at cwd in every kind of call', async () => {
  const volume = Volume.inMemory({ 'src/a.js': 'a', '../up': '', link: { '->': 'src' } }, { cwd: '/home/é/' });
  const { fs } = volume;
  expect([fs.realpathSync('link/a.js'), fs.realpathSync.native('.')]).toEqual(['/home/é/src/a.js', '/home/é']);
  expect(fs.globSync('*/*.js')).toEqual(['src/a.js']);
  expect(fs.existsSync('')).toBe(false);
  expect(() => fs.statSync('none')).toThrow("stat 'none'");
  expect(() => fs.cpSync('src', '/home/é/src/in', { recursive: true })).toThrow('subdirectory of self');
  fs.cpSync('link', 'x/link');
  await volume.transactionAsync((transaction) => transaction.fs.promises.writeFile('later', ''));
  await copy({ volume, path: 'src/a.js' }, { volume, path: 'b.js' });
  volume.openDevice('device', 'w').close();
  volume.createSnapshot('now');
  expect(volume.openSnapshot('now').fs.readFileSync('src/a.js', 'utf8')).toBe('a');
  expect(volume.toObject()).toEqual({
    '/home/up': '',
    '/home/é/b.js': 'a',
    '/home/é/device': '',
    '/home/é/later': '',
    '/home/é/link': { '->': 'src' },
    '/home/é/src/a.js': 'a',
    '/home/é/x/link': { '->': '/home/é/src' },
  });
});

test('opening with cwd makes no folder', () => {
  const { fs } = Volume.open(new MemoryDevice(), { create: true, cwd: '/app' });
  expect(() => fs.writeFileSync('a', '')).toThrow(/^ENOENT/);
  fs.mkdirSync('/app');
  fs.writeFileSync('a', '');
  expect(fs.readdirSync('/', { recursive: true })).toEqual(['app', 'app/a']);
});
