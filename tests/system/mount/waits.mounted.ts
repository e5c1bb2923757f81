import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tryLock } from 'fs-native-extensions';
import { describe, expect, onTestFinished, test } from 'vitest';
import { copy, mirror, mount, Volume } from 'whio/epfs';
import { failureOf } from '../../support/codes.js';
import { EPFS, epfs, isMounted, prepare, shell, soon, startMount, whileMounted } from './support.js';

const text = (...path) => fs.readFileSync(join(...path), 'utf8');

/** Starts a program. `ended` resolves to its status or signal, and `isRunning` is true until then. */
function start(cwd, program, ...parameters) {
  const child = spawn(program, parameters, { cwd, stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = once(child, 'exit').then(([status, signal]) => status ?? signal);
  return { child, ended, isRunning: () => child.exitCode === null && child.signalCode === null };
}

const waitsForAnswer = ({ child }) => soon(() => text(`/proc/${child.pid}/wchan`), 'request_wait_answer');

/** Holds the write lock until the test ends, or `close`. */
function holdLock({ file }) {
  const volume = Volume.open(file, { waitMs: 5000 });
  onTestFinished(() => volume.close());
  return volume;
}

describe('while another process holds the write lock', () => {
  test('only a fatal signal ends a waiting write, even after harmless ones', async () => {
    const place = prepare({}, (inner) => {
      for (const name of ['/a', '/b', '/c', '/d']) inner.mkdirSync(name);
    });
    await whileMounted(place, ['--wait', '60'], async () => {
      const holder = holdLock(place);
      const [stopped, killed, ended] = [...'abc'].map((name) => start(place.folder, 'mkdir', `${name}/new`));
      const handling = start(place.folder, 'bash', '-c', 'trap : USR1; sleep 0.5 & echo line > d/log');
      for (const each of [stopped, killed, ended, handling]) await waitsForAnswer(each);
      handling.child.kill('SIGUSR1');
      for (const { child } of [stopped, killed, ended]) child.kill('SIGSTOP');
      await sleep(700);
      for (const { child } of [stopped, ended]) child.kill('SIGCONT');
      killed.child.kill('SIGKILL');
      ended.child.kill('SIGTERM');
      expect([await killed.ended, await ended.ended]).toEqual(['SIGKILL', 'SIGTERM']);
      holder.close();
      expect([await stopped.ended, await handling.ended]).toEqual([0, 0]);
      expect(shell(place.folder, 'find * | sort; cat d/log')).toBe('a\na/new\nb\nc\nd\nd/log\nline\n');
    });
  });

  test('writes fail after waitMs and then at once, but mapped pages are kept, and fsync does not wait', async () => {
    const place = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'old'));
    const warnings = [];
    const mounted = await mount(place.file, place.folder, { waitMs: 300, onWarning: (line) => warnings.push(line) });
    const fd = fs.openSync(join(place.folder, 'a'));
    const holder = holdLock(place);
    holder.transaction(() => holder.fs.mkdirSync('/theirs'));
    fs.fsyncSync(fd);
    fs.closeSync(fd);
    const script = "import mmap, os; m = mmap.mmap(os.open('a', os.O_RDWR), 3); m[:] = b'new'; m.flush()";
    const mapping = start(place.folder, 'python3', '-c', script);
    // With a wait for each, these would outlast the test.
    const codes = Array.from({ length: 1000 }, () => failureOf(() => fs.mkdirSync(join(place.folder, 'never'))));
    expect(new Set(codes)).toEqual(new Set(['EBUSY']));
    await sleep(1000);
    expect(mapping.isRunning()).toBe(true);
    holder.close();
    expect(await mapping.ended).toBe(0);
    fs.mkdirSync(join(place.folder, 'later'));
    await mounted.close();
    expect(warnings).toEqual(["'/never': EBUSY: another program has held the write lock for too long"]);
    expect([epfs('ls', place.file).stdout, epfs('cat', place.file, '/a').stdout]).toEqual([
      'a\nlater\ntheirs\n',
      'new',
    ]);
  });

  test('an fsync that comes as the lock is freed succeeds, and so does the write that waited', async () => {
    const place = prepare({}, ({ mkdirSync }) => mkdirSync('/d'));
    await whileMounted(place, [], async () => {
      const fd = fs.openSync(place.folder);
      for (let round = 0; round < 5; round++) {
        const holder = holdLock(place);
        const writer = start(place.folder, 'mkdir', `d/${round}`);
        await waitsForAnswer(writer);
        // By now the mount tries for the lock only every few milliseconds.
        await sleep(300);
        holder.close();
        fs.fsyncSync(fd);
        expect(await writer.ended).toBe(0);
      }
      fs.closeSync(fd);
    });
  });

  test('a holder that reads the folder of a waiting write gets in once that has failed', async () => {
    const place = prepare({}, ({ mkdirSync }) => mkdirSync('/d'));
    const mounted = await startMount(place, ['--wait', '1']);
    holdLock(place);
    const writer = start(place.folder, 'mkdir', 'd/new');
    await waitsForAnswer(writer);
    expect([fs.readdirSync(join(place.folder, 'd')), await writer.ended]).toEqual([[], 1]);
    expect((await mounted.end('SIGTERM')).status).toBe(0);
  });

  test('a deleted file whose space waits for the lock holds up neither fsync nor the end of the mount', async () => {
    const place = prepare({}, ({ writeFileSync }) => writeFileSync('/a', 'old'));
    const mounted = await startMount(place, ['--wait', '1000']);
    const file = fs.openSync(join(place.folder, 'a'));
    fs.unlinkSync(join(place.folder, 'a'));
    holdLock(place);
    fs.closeSync(file);
    await sleep(100);
    expect(await start(place.folder, 'sync', '.').ended).toBe(0);
    expect(await mounted.end('SIGTERM')).toEqual({ status: 0, stderr: '' });
  });

  test.each([
    ['SIGTERM', 0],
    ['SIGKILL', 'SIGKILL'],
  ])('%s ends the mount, and the write that waits in a folder which the holder has changed', async (signal, status) => {
    const place = prepare({}, ({ mkdirSync }) => mkdirSync('/d'));
    const mounted = await startMount(place, ['--wait', '1000']);
    const holder = holdLock(place);
    const writer = start(place.folder, 'mkdir', 'd/new');
    await waitsForAnswer(writer);
    holder.transaction(() => holder.fs.mkdirSync('/d/theirs'));
    await sleep(500);
    expect([(await mounted.end(signal)).status, await writer.ended]).toEqual([status, 1]);
  });
});

describe('with the mount as the source', () => {
  const fill = (inner) => {
    inner.mkdirSync('/d');
    for (let count = 0; count < 300; count++) inner.writeFileSync(`/d/f${count}`, `${count}`);
  };
  /** Runs `work` beside a program that keeps making files in `d`, and ends at its first failure. */
  const besideWriter = (place, work) =>
    whileMounted(place, ['--wait', '1000'], async () => {
      const writer = start(place.folder, 'bash', '-ec', 'for ((;;)); do : > d/n$((count++ % 50)); rm d/n*; done');
      await work();
      expect(writer.isRunning()).toBe(true);
      writer.child.kill('SIGKILL');
      await writer.ended;
    });

  test('epfs cp and sync into its container end, and no write fails', async () => {
    const place = prepare({}, fill);
    fs.symlinkSync('mnt/d', join(place.top, 'way'));
    const script = `epfs() { timeout 60 "$NODE" "$EPFS" "$@"; }; NODE=$1 EPFS=$2
      echo fresh > mnt/d/last; ln -s "$PWD/mnt/d/last" mnt/link
      epfs cp -r mnt/d box.epfs:/copy
      epfs cp way/f7 mnt/link box.epfs:/copy/
      (cd mnt/d; epfs cp ../d/f8 ../../box.epfs:/eight)
      (sleep 1; cat mnt/d/f[12]) | epfs cp - box.epfs:/piped
      epfs sync mnt box.epfs
      epfs cp -r . box.epfs:/all 2>&1
      epfs cp mnt/d/missing box.epfs:/ 2>&1 || true
      epfs ls box.epfs /all; epfs cat box.epfs /copy/f299 /copy/link /eight /piped`;
    await besideWriter(place, () => {
      expect(shell(place.top, script, process.execPath, EPFS).split('\n')).toEqual([
        "epfs: warning: skipped './mnt': the target is mounted there",
        "epfs: ENOENT: there is no 'mnt/d/missing'",
        'way',
        '299fresh',
        '812',
      ]);
    });
  });

  test('so do copy and mirror on a shared volume, which see the last write', async () => {
    const place = prepare({}, fill);
    await besideWriter(place, async () => {
      using volume = Volume.open(place.file, { shared: true });
      fs.writeFileSync(join(place.folder, 'd/last'), 'one');
      await copy(join(place.folder, 'd'), { volume, path: '/copy' }, { recursive: true });
      fs.writeFileSync(join(place.folder, 'd/last'), 'two');
      expect(await mirror(place.folder, volume)).toEqual({ added: 0, modified: 0, removed: 0, bytes: 0 });
      expect(['/copy/last', '/d/last'].map((path) => volume.fs.readFileSync(path, 'utf8'))).toEqual(['one', 'two']);
    });
  });

  test('a sync from one of its folders makes that the whole tree', async () => {
    const place = prepare({}, fill);
    await whileMounted(place, [], async () => {
      expect(await mirror(join(place.folder, 'd'), place.file)).toMatchObject({ added: 300, removed: 301 });
      await soon(() => fs.readdirSync(place.folder).length, 300);
    });
  });
});

test('a mount waits for a container that a program has to itself, but only for --wait, or until a signal', async () => {
  const place = prepare();
  const fd = fs.openSync(place.file, 'r+');
  // The lock that `compact` takes.
  expect(tryLock(fd, 2 ** 52, 2)).toBe(true);
  const refused = epfs('mount', place.file, place.folder, '--wait', '1');
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('EBUSY')]);
  const signalled = start('/', process.execPath, EPFS, 'mount', place.file, place.folder, '--wait', '1000');
  const patient = startMount(place, ['--wait', '1000']);
  await sleep(1500);
  signalled.child.kill('SIGTERM');
  expect([1, 'SIGTERM']).toContain(await signalled.ended);
  fs.closeSync(fd);
  expect(await (await patient).end('SIGTERM')).toEqual({ status: 0, stderr: '' });
});

test('a mount ends though PATH leads into it', async () => {
  const place = prepare({}, ({ mkdirSync }) => mkdirSync('/bin'));
  const env = { ...process.env, PATH: `${place.folder}/bin:${place.folder}:${process.env.PATH}` };
  await whileMounted(place, [], () => {}, { env });
});

describe('when the server of a URL falls silent', () => {
  async function serve({ file }) {
    const bytes = fs.readFileSync(file);
    const state = { isSilent: false, unanswered: [] };
    const server = createServer(({ headers }, response) => {
      const [first, last] = headers.range.match(/\d+/g).map(Number);
      const part = bytes.subarray(first, last + 1);
      const range = `bytes ${first}-${first + part.length - 1}/${bytes.length}`;
      const answer = () => response.writeHead(206, { 'content-range': range, etag: '"1"' }).end(part);
      if (state.isSilent) state.unanswered.push(answer);
      else answer();
    });
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}/box.epfs` });
  }

  test('what needs no network is answered, a reader can be killed, and a signal ends the mount', async () => {
    const data = randomBytes(4 << 20);
    const place = prepare({}, ({ writeFileSync }) => {
      for (const name of ['/one', '/two']) writeFileSync(name, data);
    });
    fs.writeFileSync(join(place.top, 'data'), data);
    const server = await serve(place);
    const mounted = await startMount({ ...place, file: server.url });
    const run = (...words) => start(place.folder, ...words).ended;
    expect(await run('ls', '-l')).toBe(0);
    const stall = async (...words) => {
      Object.assign(server, { isSilent: true, unanswered: [] });
      const reader = start(place.folder, ...words);
      await soon(() => server.unanswered.length > 0, true);
      return reader;
    };

    const patient = await stall('cmp', 'one', '../data');
    const direct = start(place.folder, 'dd', 'if=two', 'iflag=direct', 'bs=1M', 'skip=2', 'of=/dev/null');
    expect([await run('df', '.'), await run('ls', '-l'), await run('stat', 'missing')]).toEqual([0, 0, 1]);
    direct.child.kill('SIGKILL');
    expect(await direct.ended).toBe('SIGKILL');
    server.isSilent = false;
    for (const answer of server.unanswered) answer();
    expect(await patient.ended).toBe(0);

    const last = await stall('cmp', 'two', '../data');
    expect([await mounted.end('SIGTERM'), await last.ended]).toEqual([{ status: 0, stderr: '' }, 2]);
  });

  test('a signal ends a mount that is still opening', async () => {
    const place = prepare();
    const server = Object.assign(await serve(place), { isSilent: true });
    const mounting = start('/', process.execPath, EPFS, 'mount', server.url, place.folder);
    await soon(() => server.unanswered.length, 1);
    mounting.child.kill('SIGINT');
    expect([await mounting.ended, server.unanswered.length, isMounted(place.folder)]).toEqual([1, 1, false]);
  });
});
