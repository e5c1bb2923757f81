import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { fsCall } from '../../epfs/support/fs-calls.js';
import { FURNISH, isComparable, isFolder, Side, treeOf } from '../../epfs/support/fs-sides.js';
import { ACCESS, acl } from '../../epfs/support/holdings.js';
import { projectRoot } from '../../support/scratch.js';
import { DESCRIBE, MAKE_TREE } from '../extras-tree.js';
import { program } from '../tools.js';
import { epfs, prepare, shell, soon, whileMounted } from './support.js';

const RUNS = Number(process.env.RUNS ?? 150);
const python = (cwd, script, ...parameters) =>
  shell(cwd, '"$@"', program('python3'), join(projectRoot, 'tests/system/mount', script), ...parameters);

/** The two folders have paths of one length, which is all that may show in a result. */
function compare(tops, calls) {
  const sides = tops.map((top) => new Side(fs, `${top}/up/base`, 'synchronous'));
  const neutral = (value, top) =>
    JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? `${each}n` : each))
      .replaceAll(top, '')
      .replaceAll(Buffer.from(top).toString('hex'), '');
  const agree = async (label, read) => {
    const [expected, actual] = [await read(sides[0]), await read(sides[1])];
    expect(neutral(actual, tops[1]), label).toBe(neutral(expected, tops[0]));
  };
  const run = async () => {
    for (const { base } of sides) fs.mkdirSync(base, { recursive: true });
    for (const call of calls) {
      // What a failed copy of a folder leaves depends on the order of its entries.
      const copiesFolder = () => call[0] === 'cp' && isFolder(`${sides[0].base}/${call[1].path}`);
      if (isComparable(sides[0].base, call) && !copiesFolder()) await agree(call[0], (side) => side.run(call));
    }
    await agree('the tree', ({ base }) => treeOf(fs, join(base, '..')));
  };
  return run().finally(() => {
    for (const fd of sides.flatMap(({ fds }) => fds)) fs.closeSync(fd);
    for (const top of tops) fs.rmSync(`${top}/up`, { recursive: true });
  });
}

test("random calls give the results, errors and tree that they give on the kernel's own filesystem", async () => {
  const place = prepare();
  const tops = [join(place.top, 'own'), place.folder];
  const sequences = fc.array(fsCall, { maxLength: 160, size: 'max' });
  const agree = (start, calls) => compare(tops, [...start, ...calls]);
  await whileMounted(place, [], () =>
    fc.assert(fc.asyncProperty(fc.constantFrom([], FURNISH), sequences, agree), { numRuns: RUNS }),
  );
});

test('so do the calls that Node lacks, and those of other users', async () => {
  const place = prepare();
  const own = join(place.top, 'own');
  fs.mkdirSync(own);
  const expected = python(own, 'corners.py');
  await whileMounted(place, ['--allow-other'], () => expect(python(place.folder, 'corners.py')).toBe(expected));
});

test.each([[[]], [['--compress']]])(
  'writes, maps and holes at random follow a model, and spare a snapshot: %j',
  async (flags) => {
    const place = prepare();
    const copy = join(place.top, 'copy.epfs');
    const model = (round) => join(place.top, `model${round}`);
    await whileMounted(place, flags, () => {
      for (const round of ['0', '1']) {
        python(place.folder, 'exercise.py', 'file', model(round), `${process.env.SEED}${round}`);
        shell(place.folder, 'sync file');
        expect(epfs('snapshot', 'create', place.file, round).stderr).toBe('');
        expect(epfs('sync', place.file, copy).stderr).toBe('');
      }
    });
    const [volume, mirrored] = [place.file, copy].map((file) => Volume.open(file, { readOnly: true }));
    for (const [round, each] of [
      [0, volume.openSnapshot('0')],
      [1, volume],
      [1, mirrored],
    ]) {
      expect(each.fs.readFileSync('/file').equals(fs.readFileSync(model(round)))).toBe(true);
    }
    volume.close();
    mirrored.close();
  },
);

test('random calls by several users on files of every type, with attributes and ACLs, go as they do there', async () => {
  const place = prepare();
  const own = join(place.top, 'own');
  fs.mkdirSync(own);
  const run = (folder) => python(folder, 'kinds.py', `${process.env.SEED}`, `${Math.ceil(RUNS / 10)}`);
  const expected = run(own);
  await whileMounted(place, ['--allow-other'], () => expect(run(place.folder)).toBe(expected));
});

test('cp -a and rsync -aHAX copy ACLs, attributes and special files, which last', async () => {
  const place = prepare();
  shell(place.top, MAKE_TREE);
  const expected = shell(place.top, DESCRIBE, 'tree');
  await whileMounted(place, [], () => {
    expect(shell(place.top, 'cp -a tree mnt/cp 2>&1; rsync -aHAX tree/ mnt/rsync 2>&1')).toBe('');
  });
  await whileMounted(place, [], () => {
    expect(shell(place.top, 'cp -a mnt/cp back 2>&1; rsync -aHAXni tree/ mnt/cp; rsync -aHAXni tree/ mnt/rsync')).toBe(
      '',
    );
    for (const copy of ['mnt/cp', 'mnt/rsync', 'back']) expect(shell(place.top, DESCRIBE, copy)).toBe(expected);
    expect(fs.readFileSync('/proc/self/mountinfo', 'utf8')).toContain(` ${place.folder} rw,nosuid,nodev`);
  });
});

test('copying a plain tree in with cp -a and rsync -aHAX sets no feature flag', async () => {
  const place = prepare();
  shell(place.top, 'mkdir -p tree/folder; echo text >tree/file');
  await whileMounted(place, [], () => shell(place.top, 'cp -a tree mnt/cp; rsync -aHAX tree/ mnt/rsync; ls -lR mnt'));
  expect(fs.readFileSync(place.file).readUInt32LE(24)).toBe(0);
});

test('a FIFO carries data, and a server listens on a Unix socket', async () => {
  const place = prepare();
  await whileMounted(place, [], async () => {
    expect(shell(place.folder, 'mkfifo pipe; echo through >pipe & cat pipe')).toBe('through\n');
    const path = join(place.folder, 'socket');
    const server = createServer((client) => client.end('hello')).listen(path);
    await once(server, 'listening');
    expect([fs.statSync(path).isSocket(), await text(connect(path))]).toEqual([true, 'hello']);
    await once(server.close(), 'close');
  });
});

test('an attribute or ACL that another process sets shows, and the kernel enforces it', async () => {
  const place = prepare({}, (inside) => inside.writeFileSync('/file', 'secret', { mode: 0o600 }));
  const read = () => shell(place.folder, 'setpriv --reuid 1234 --regid 1234 --clear-groups cat file 2>&1 || true');
  await whileMounted(place, ['--allow-other'], async () => {
    expect(read()).toContain('Permission denied');
    {
      using volume = Volume.open(place.file, { shared: true });
      volume.setAttribute('/file', ACCESS, acl('u::6,u:1234:4,g::0,m::4,o::0'));
      volume.setAttribute('/file', 'user.large', 'x'.repeat(65_536));
    }
    await soon(read, 'secret');
    expect(shell(place.folder, 'getfattr --only-values -n user.large file')).toHaveLength(65_536);
  });
});

test('a file can have 2^53 - 1 bytes', async () => {
  const place = prepare({}, (inside) => inside.writeFileSync('/file', ''));
  await whileMounted(place, [], () => {
    expect(() => fs.truncateSync(`${place.folder}/file`, 2 ** 53 - 1)).not.toThrow();
    expect(() => shell(place.folder, 'truncate -s +1 file')).toThrow('File too large');
  });
});
