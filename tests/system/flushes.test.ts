import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Store } from 'whio/store';
import { runModule } from '../support/run-node.js';
import { scratchFolder } from '../support/scratch.js';
import { program } from './tools.js';

/** Commits `a`, and runs `rest` while the flush of `b` is inside the shim. */
function besideFlush(order, rest) {
  const folder = scratchFolder();
  const [shim, path, FLUSH_ORDER] = ['shim.so', 'store', 'order'].map((name) => join(folder, name));
  const source = fileURLToPath(new URL('flush-shim.c', import.meta.url));
  execFileSync(program('gcc'), ['-shared', '-fPIC', '-o', shim, source]);
  const { status, stdout, stderr } = runModule(
    `import fs from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { Store } from 'whio/store';
    const store = Store.open(process.argv[1], { create: true }), { FLUSH_ORDER } = process.env;
    const commit = (key) => store.transactionAsync((tx) => tx.table('t').put(key, key)).then(() => key, ({ code }) => code);
    const attempt = (call) => { try { return call(); } catch ({ code }) { return code; } };
    for (const key of 'aa') store.transaction(() => store.table('t').put(key, key));
    fs.writeFileSync(FLUSH_ORDER, '${order}');
    const b = commit('b');
    while (fs.existsSync(FLUSH_ORDER)) await sleep(1);
    ${rest}`,
    [path],
    { env: { ...process.env, LD_PRELOAD: shim, FLUSH_ORDER }, timeout: 60_000 },
  );
  using store = Store.open(path, { readOnly: true });
  expect(store.check().problems).toEqual([]);
  const keys = Array.from(store.table('t').range(), ([key]) => String(key)).join('');
  return { status, said: stdout.trim(), stderr, keys };
}

test('the event loop and later transactions go on while a flush hangs', () => {
  const rest = `const c = commit('c');
    console.log(await Promise.race([b, c, sleep(100, 'waiting')]));
    fs.writeFileSync(FLUSH_ORDER, '');
    console.log(await b, await c);`;
  expect(besideFlush('slow', rest)).toEqual({ status: 0, said: 'waiting\nb c', stderr: '', keys: 'abc' });
});

test.each([
  ['a transaction that built on it', `await commit('c')`],
  ['sync', 'attempt(() => store.sync())'],
  ['close', 'attempt(() => store.close())'],
])('a flush that fails is reported to its caller and to %s', (_, call) => {
  expect(besideFlush('fail', `console.log(${call}, await b)`)).toMatchObject({ said: 'EIO EIO', keys: 'a' });
});

test('a process that exits beside a flush that fails says so', () => {
  const stderr = expect.stringContaining('may be lost');
  expect(besideFlush('fail', 'process.exit()')).toMatchObject({ status: 1, stderr, keys: 'a' });
});
