import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Random } from 'whio/sim';
import { EPFS, prepare, whileMounted } from './support.js';

/** `STRESS_SECONDS=60` gives the long form. */
const SECONDS = Number(process.env.STRESS_SECONDS ?? 10);
const HARMLESS = ['SIGCHLD', 'SIGWINCH', 'SIGURG', 'SIGUSR1', 'SIGSTOP'];

/** Each works in the folder `d` until the file `end` appears, and ends at its first failure. None tries again after `EINTR`. */
const WORK = [
  'echo $round > $me; sleep 0 & echo more >> $me; printf "$round\\nmore\\n" | cmp - $me',
  'mkdir $me; echo $round > $me/a; ln $me/a $me/b; ln -s b $me/c; mv $me $me.2; cmp $me.2/a $me.2/c; rm -r $me.2',
  'cp ../../data $me.new; sync $me.new .; mv $me.new $me; cmp ../../data $me; truncate -s 9 $me',
  'ls > /dev/null; df . > /dev/null; cmp fixed ../../data; touch $me; chmod 600 $me',
];

const COMMANDS = [
  'cp -r mnt/d box.epfs:/copy',
  'rm -r box.epfs /copy',
  'cp mnt/d/fixed box.epfs:/d/copied',
  'cp data box.epfs:/d/copied',
  'cp box.epfs:/d/fixed mnt/d/back',
  'sync mnt box.epfs',
  'sync mnt/quiet other.epfs',
  'snapshot create box.epfs busy',
  'snapshot delete box.epfs busy',
];

test('programs under harmless signals, beside epfs cp, sync and snapshot, neither hang nor fail', async () => {
  const place = prepare({}, ({ mkdirSync }) => {
    for (const name of ['/d', '/quiet']) mkdirSync(name);
  });
  const random = new Random(Number(process.env.SEED ?? 1));
  const run = (program, ...parameters) =>
    new Promise((resolve) =>
      execFile(program, parameters, { cwd: place.top, timeout: 60_000 }, (error) => resolve(error?.message)),
    );
  await whileMounted(place, [], async () => {
    await run('bash', '-c', 'head -c 300000 /dev/urandom | tee data mnt/quiet/a > mnt/d/fixed');
    const workers = WORK.map((work, index) => {
      const script = `cd mnt/d; me=w${index}; for ((round = 1; ; round++)); do ${work}; [ ! -e ../../end ] || break; done`;
      // In a group of its own, so that the signals reach the programs that it starts.
      const child = spawn('bash', ['-ec', `exec 2>&1; trap : WINCH URG; trap '' USR1; echo; ${script}`], {
        cwd: place.top,
        detached: true,
      });
      const signal = (name) => child.exitCode === null && process.kill(-child.pid, name);
      onTestFinished(() => void signal('SIGKILL'));
      const started = once(child.stdout, 'readable');
      const said = started.then(() => child.stdout.toArray());
      return { signal, started, ended: once(child, 'exit').then(async ([status]) => [status, (await said).join('')]) };
    });
    await Promise.all(workers.map(({ started }) => started));
    let isOver = false;
    const signalling = (async () => {
      while (!isOver) {
        const [{ signal }, name] = [random.pick(workers), random.pick(HARMLESS)];
        signal(name);
        await sleep(5);
        if (name === 'SIGSTOP') signal('SIGCONT');
      }
    })();
    const failures = [];
    for (const endMs = Date.now() + SECONDS * 1000; Date.now() < endMs; ) {
      for (const command of COMMANDS) failures.push(await run(process.execPath, EPFS, ...command.split(' ')));
    }
    isOver = true;
    await Promise.all([signalling, run('touch', 'end')]);
    expect.soft(failures.filter(Boolean)).toEqual([]);
    expect.soft(await Promise.all(workers.map(({ ended }) => ended))).toEqual(WORK.map(() => [0, '\n']));
  });
});
