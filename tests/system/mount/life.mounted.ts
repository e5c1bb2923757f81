import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { push } from 'whio/bucket';
import { mount, Volume } from 'whio/epfs';
import { serveBucket } from '../../bucket/support/buckets.js';
import { failureOf } from '../../support/codes.js';
import { runManual } from '../../support/manual.js';
import { projectRoot } from '../../support/scratch.js';
import { serveFolder } from '../../support/web-server.js';
import { program } from '../tools.js';
import { EPFS, epfs, isMounted, prepare, shell, soon, startMount, whileMounted } from './support.js';

const text = (...path) => fs.readFileSync(join(...path), 'utf8');
const stored = ({ file }, path) => epfs('cat', file, path).stdout;

/** An environment in which only these programs can be found. */
function only({ top }, ...names) {
  const PATH = fs.mkdtempSync(join(top, 'bin'));
  for (const name of names) fs.symlinkSync(program(name), join(PATH, name));
  return { env: { PATH } };
}

/** A copy of the command that cannot find the optional package koffi. */
function withoutKoffi({ top }) {
  const copy = (path) => fs.cpSync(join(projectRoot, path), join(top, 'copy', path), { recursive: true });
  for (const path of ['dist', 'package.json']) copy(path);
  for (const name of ['commander', 'fs-native-extensions']) copy(`node_modules/${name}`);
  return { program: join(top, 'copy/dist/cli/epfs.js') };
}

describe.each([
  ['by mount', () => undefined],
  ['by fusermount3', (place) => only(place, 'fusermount3', 'sync')],
  ['without koffi', withoutKoffi],
])('mounted %s', (_, how) => {
  test.each(['SIGINT', 'SIGTERM', 'umount'])('%s commits and ends', async (ending) => {
    const place = prepare();
    const mounted = await startMount(place, [], how(place));
    fs.writeFileSync(join(place.folder, 'a'), 'last words');
    if (ending === 'umount') shell('/', 'umount "$1"', place.folder);
    expect(await mounted.end(ending === 'umount' ? undefined : ending)).toEqual({ status: 0, stderr: '' });
    expect([isMounted(place.folder), stored(place, '/a')]).toEqual([false, 'last words']);
  });

  test('a signal ends a mount that is in use, and keeps what was written to a mapping', async () => {
    const place = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'old'));
    const script = `import mmap, os, time
memory = mmap.mmap(os.open('a', os.O_RDWR), 3); memory[:] = b'new'
os.open('b', os.O_CREAT); os.unlink('b'); print(flush=True); time.sleep(100)`;
    const use = async () => {
      const user = spawn(program('python3'), ['-c', script], { cwd: place.folder });
      onTestFinished(() => void user.kill());
      await once(user.stdout, 'data');
    };
    await whileMounted(place, [], use, how(place));
    expect(stored(place, '/a')).toBe('new');
  });

  test('a killed process loses nothing that was synced, and the folder can be mounted again', async () => {
    const place = prepare();
    const way = how(place);
    const mounted = await startMount(place, [], way);
    fs.writeFileSync(join(place.folder, 'a'), 'synced', { flush: true });
    await mounted.end('SIGKILL');
    if (way?.env) await soon(() => isMounted(place.folder), false);
    await whileMounted(place, [], () => expect(text(place.folder, 'a')).toBe('synced'), way);
  });
});

test('writes are committed, and other writers get their turn, while requests never pause', async () => {
  const place = prepare();
  await whileMounted(place, [], async () => {
    const writer = spawn('bash', ['-c', 'echo early >a; for ((;;)); do echo x >b; done'], { cwd: place.folder });
    onTestFinished(() => void writer.kill());
    await soon(() => stored(place, '/a'), 'early\n');
    expect(epfs('snapshot', 'create', place.file, 'busy').stderr).toBe('');
    expect(epfs('cp', EPFS, `${place.file}:/c`).stderr).toBe('');
    await soon(() => text(place.folder, 'c'), text(EPFS));
    writer.kill();
    await once(writer, 'exit');
  });
});

test.each([[[]], [['--read-only']]])("it shows other processes' changes, even to open files: %j", async (flags) => {
  const place = prepare({}, (inner, volume) => {
    for (const name of ['/same', '/gone']) inner.writeFileSync(name, 'before');
    inner.utimesSync('/same', 1, 1);
    volume.createSnapshot('start');
  });
  await whileMounted(place, flags, async () => {
    const fd = fs.openSync(join(place.folder, 'same'));
    const look = () => {
      const buffer = Buffer.alloc(6);
      fs.readSync(fd, buffer, 0, 6, 0);
      return [String(buffer), ...['gone', 'new'].map((name) => fs.existsSync(join(place.folder, name)))];
    };
    expect(look()).toEqual(['before', true, false]);
    const volume = Volume.open(place.file, { shared: true });
    volume.transaction(() => {
      // Neither its size nor its time gives the change away.
      volume.fs.writeFileSync('/same', 'after!');
      volume.fs.utimesSync('/same', 1, 1);
      volume.fs.renameSync('/gone', '/new');
    });
    await soon(look, ['after!', false, true]);
    volume.restoreSnapshot('start');
    await soon(look, ['before', true, false]);
    volume.close();
    fs.closeSync(fd);
  });
});

test("appending overwrites nothing of another process's, and follows its truncation", async () => {
  const place = prepare();
  await whileMounted(place, [], async () => {
    const fd = fs.openSync(join(place.folder, 'log'), 'a');
    const volume = Volume.open(place.file, { shared: true });
    for (let round = 0; round < 3; round++) {
      fs.writeSync(fd, 'mount,');
      volume.transaction(() => volume.fs.appendFileSync('/log', 'other,'));
    }
    await soon(() => text(place.folder, 'log'), 'mount,other,'.repeat(3));
    volume.transaction(() => volume.fs.truncateSync('/log'));
    fs.writeSync(fd, 'again');
    await soon(() => text(place.folder, 'log'), 'again');
    volume.close();
    fs.closeSync(fd);
  });
});

test('while another process has the turn, reading goes on, and a write waits and can be interrupted', async () => {
  const place = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'readable'));
  await whileMounted(place, [], async () => {
    const volume = Volume.open(place.file, { waitMs: 5000 });
    expect(() => shell(place.folder, 'timeout 0.3 mkdir never')).toThrow();
    const waiting = promisify(execFile)('bash', ['-c', 'echo ! >>a'], { cwd: place.folder });
    expect(shell(place.folder, 'sleep 0.2; ls')).toBe('a\n');
    volume.fs.writeFileSync('/b', 'first');
    volume.close();
    await waiting;
    await soon(() => shell(place.folder, 'ls; cat a'), 'a\nb\nreadable!\n');
  });
});

test('another writer leaves alone the files that are open in the mount and have no name', async () => {
  const place = prepare();
  await whileMounted(place, [], () => {
    const script = `import os, subprocess, sys
files = [os.open('a', os.O_CREAT | os.O_RDWR), os.open('.', os.O_TMPFILE | os.O_RDWR)]
os.unlink('a'); subprocess.run(sys.argv[1:], check=True)
print([os.write(fd, b'still') for fd in files])`;
    const other = [process.execPath, EPFS, 'mkdir', place.file, '/d'];
    expect(shell(place.folder, 'python3 -c "$@"', script, ...other)).toBe('[5, 5]\n');
  });
});

test('a snapshot, a URL and --read-only refuse changes', async () => {
  const place = prepare({}, (inner, volume) => {
    inner.writeFileSync('/a', 'then');
    volume.createSnapshot('past');
    inner.writeFileSync('/a', 'now');
  });
  const { origin } = await serveFolder(place.top);
  for (const [file, flags, expected] of [
    [place.file, ['--read-only'], 'now'],
    [place.file, ['--snapshot', 'past'], 'then'],
    [`${origin}/box.epfs?token=secret`, [], 'now'],
  ]) {
    await whileMounted({ ...place, file }, flags, () => {
      expect(text(place.folder, 'a')).toBe(expected);
      expect(failureOf(() => fs.writeFileSync(join(place.folder, 'a'), ''))).toBe('EROFS');
      expect(text('/proc/self/mountinfo')).not.toContain('secret');
    });
  }
});

test('a version in a bucket can be mounted', async () => {
  const place = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'pushed'));
  const { options, variables } = await serveBucket();
  await push(place.file, 's3://bucket/app', options);
  const mounted = await startMount({ ...place, file: 's3://bucket/app' }, [], {
    env: { ...process.env, ...variables },
  });
  expect(text(place.folder, 'a')).toBe('pushed');
  expect(await mounted.end('SIGINT')).toEqual({ status: 0, stderr: '' });
});

test('other users get in only with --allow-other', async () => {
  const place = prepare();
  fs.chmodSync(place.top, 0o755);
  const list = () => shell('/', 'setpriv --reuid=1000 --regid=1000 --clear-groups ls "$1"', place.folder);
  await whileMounted(place, [], () => expect(list).toThrow('Permission denied'));
  await whileMounted(place, ['--allow-other'], () => expect(list()).toBe(''));
});

test('a full volume is ENOSPC, with the path, and deleting makes room', async () => {
  const place = prepare({ maxSize: 4 << 20 });
  const mounted = await startMount(place);
  const [path, free] = [join(place.folder, 'big'), () => fs.statfsSync(place.folder).bavail * 4096];
  expect([fs.statfsSync(place.folder).blocks, free() > 3 << 20]).toEqual([1024, true]);
  expect(failureOf(() => fs.writeFileSync(path, randomBytes(5 << 20)))).toBe('ENOSPC');
  expect(free()).toBeLessThan(1.1 * 2 ** 20);
  // The write can overtake the kernel's word that it has forgotten the deleted file, but only now and then.
  const bytes = randomBytes(3 << 20);
  for (let round = 0; round < 100; round++) {
    fs.rmSync(path);
    fs.writeFileSync(path, bytes);
  }
  const { status, stderr } = await mounted.end('SIGTERM');
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^epfs: '\/big': ENOSPC: .*\n$/)]);
  expect(epfs('check', place.file).stdout).toBe('ok\n');
});

test('so is a full disk on the host, which the mount outlives', async () => {
  const place = prepare();
  const disk = join(place.top, 'disk');
  shell('/', 'mkdir "$1"; mount -t tmpfs -o size=4m none "$1"; mv "$2" "$1"', disk, place.file);
  onTestFinished(() => void shell('/', 'umount -l "$1"', disk));
  const file = join(disk, 'box.epfs');
  const mounted = await startMount({ ...place, file });
  for (const size of [5 << 20, 3000, 0, 70_000]) {
    const fill = () => {
      for (let count = 0; ; count++) fs.writeFileSync(join(place.folder, `${count}`.padEnd(200)), randomBytes(size));
    };
    expect(failureOf(fill)).toBe('ENOSPC');
    shell(place.folder, 'rm ./*');
  }
  // With a file at its end, the container cannot shrink, and has to use the room inside.
  expect(failureOf(() => fs.writeFileSync(join(place.folder, 'first'), randomBytes(5 << 20)))).toBe('ENOSPC');
  fs.writeFileSync(join(place.folder, 'last'), randomBytes(20_000), { flush: true });
  fs.rmSync(join(place.folder, 'first'));
  fs.writeFileSync(join(place.folder, 'again'), randomBytes(1 << 20));
  expect(await mounted.end('SIGTERM')).toEqual({
    status: 0,
    stderr: expect.stringMatching(/^(epfs: '.*': ENOSPC: .*\n)+$/),
  });
  expect(epfs('check', file).stdout).toBe('ok\n');
});

test('a flood of failures does not stop a mount whose standard error is not read', async () => {
  const place = prepare({ maxSize: 1 << 16 });
  const mounted = await startMount(place);
  const write = (count) => () => fs.writeFileSync(join(place.folder, `${count}`.padEnd(255)), Buffer.alloc(70_000));
  expect(new Set(Array.from({ length: 1000 }, (_, count) => failureOf(write(count))))).toEqual(new Set(['ENOSPC']));
  expect((await mounted.end('SIGTERM')).stderr.split('\n').length).toBeLessThan(60);
});

test('damage is EIO, with the path, and the other files can be read', async () => {
  const data = randomBytes(100_000);
  const place = prepare({}, (inner) => {
    inner.writeFileSync('/bad', data);
    inner.writeFileSync('/good', 'fine');
  });
  const bytes = fs.readFileSync(place.file);
  bytes[bytes.indexOf(data.subarray(50_000, 50_032))] ^= 1;
  fs.writeFileSync(place.file, bytes);
  const mounted = await startMount(place);
  expect([failureOf(() => text(place.folder, 'bad')), text(place.folder, 'good')]).toEqual(['EIO', 'fine']);
  expect((await mounted.end('SIGTERM')).stderr).toMatch(/^epfs: '\/bad': ECORRUPT: .*checksum.*\n$/);
});

test('a container that is deleted under the mount fails fsync, and the exit status says so', async () => {
  const place = prepare();
  const mounted = await startMount(place);
  fs.rmSync(place.file);
  expect(() => fs.writeFileSync(join(place.folder, 'a'), 'lost', { flush: true })).toThrow();
  expect(await mounted.end('SIGTERM')).toEqual({ status: 1, stderr: expect.stringMatching(/ESTALE/) });
});

test('what keeps it from mounting is said in one line', async () => {
  const place = prepare();
  const { top, file, folder } = place;
  const command = [process.execPath, EPFS, 'mount', file, folder];
  const complaint = (script, ...parameters) => shell('/', `${script} 2>&1 && exit 1 || test $? = 1`, ...parameters);
  const line = (cause) => new RegExp(`^epfs: .*${cause}.*\n$`);
  const hiding = 'unshare --mount sh -c \'mount -t tmpfs none /dev && exec "$@"\' sh "$@"';
  expect(complaint(hiding, ...command)).toMatch(line('there is no /dev/fuse'));
  expect(complaint('setpriv --bounding-set=-sys_admin "$@"', ...command)).toMatch(line('no permission to mount'));
  expect(complaint('PATH=/nowhere "$@"', ...command)).toMatch(line('cannot run fusermount3'));
  const readOnly = 'unshare --mount sh -c \'mount --bind -r "$4" "$4" && exec "$@"\' sh "$@"';
  expect(complaint(readOnly, ...command)).toMatch(line('try mounting it read-only'));
  expect(epfs('mount', file, top).stderr).toMatch(line('the container lies inside'));
  await whileMounted(place, [], () => expect(epfs('mount', file, folder).stderr).toMatch(line('is busy')));
});

test('the process that calls mount can use the folder itself', async () => {
  const { file, folder } = prepare({ maxSize: 1 << 20 });
  const warnings = [];
  const mounted = await mount(file, folder, { onWarning: (message) => warnings.push(message) });
  fs.writeFileSync(join(folder, 'a'), 'mine');
  expect(failureOf(() => fs.writeFileSync(join(folder, 'big'), randomBytes(2 << 20)))).toBe('ENOSPC');
  await expect(mount(file, folder)).rejects.toMatchObject({ code: 'EBUSY' });
  await Promise.all([mounted.close(), mounted.close(), mounted.closed]);
  await mounted.close();
  expect([isMounted(folder), stored({ file }, '/a')]).toEqual([false, 'mine']);
  expect(warnings).toEqual([expect.stringMatching(/^'\/big': ENOSPC/)]);
});

test.each(['process.exit()', "process.kill(process.pid, 'SIGKILL')"])(
  'its mount ends cleanly at %s',
  async (ending) => {
    const { file, folder } = prepare();
    const script = `require('whio/epfs').mount(...process.argv.slice(1)).then(() => {
    require('node:fs').writeFileSync(process.argv[2] + '/a', 'kept'); ${ending} })`;
    await once(spawn(process.execPath, ['-e', script, file, folder], { cwd: projectRoot }), 'exit');
    await soon(() => [isMounted(folder), stored({ file }, '/a')], [false, 'kept']);
  },
);

test('the example in the manual runs', () => {
  expect(runManual('docs/reference/mount.md')).toEqual({ stderr: '', status: 0, blocks: 1 });
});
