import { afterEach, expect, test, vi } from 'vitest';
import { ALL_WORKS, prepareTrial, runTrial } from './support.js';

/** A trial in a new process. `before` runs before whio is loaded, and `after` once `volume` is open. */
function trialWith({ before = '', after = '' }) {
  const program = `
    import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    import { mock } from 'node:test';
    const [{ writeSync }, [folder, origin]] = [fs, process.argv.slice(1)];
    ${before};
    const { trial } = await import('./tests/loading/trial.mjs');
    writeSync(1, JSON.stringify(await trial(folder, origin, async (volume) => { ${after} })));`;
  return runTrial(process.execPath, ['--input-type=module', '-e', program]);
}

afterEach(() => vi.useRealTimers());

// The first test of this file, so that whio is not loaded yet.
test("vitest's fake timers, installed before whio is loaded, do not reach it", async () => {
  const args = await prepareTrial();
  vi.useFakeTimers({ now: 0 });
  const { trial } = await import('./trial.mjs');
  expect(await trial(...args)).toEqual(ALL_WORKS);
  expect(vi.getTimerCount()).toBe(0);
});

test.each(['before', 'after'])(
  "node:test's fake timers, installed %s whio is loaded, do not reach it",
  async (when) => {
    expect(await trialWith({ [when]: 'mock.timers.enable(); syncBuiltinESMExports()' })).toEqual(ALL_WORKS);
  },
);

test('the functions of node:fs may be replaced by those of a volume', async () => {
  const after = `
    for (const name of Object.keys(fs)) {
      if (/^[a-z]/.test(name) && typeof fs[name] === 'function') fs[name] = volume.fs[name];
    }
    Object.defineProperty(fs, 'promises', { get: () => volume.fs.promises });
    syncBuiltinESMExports();`;
  expect(await trialWith({ after })).toEqual(ALL_WORKS);
});

test('a sandbox may block timers, clocks, built-in modules and shared memory', async () => {
  const after = `
    const block = (owner, names) => {
      for (const name of names.split(' ')) {
        const refuse = () => { throw new Error(name + ' is blocked'); };
        Object.defineProperty(owner, name, { value: new Proxy(function () {}, { get: refuse, apply: refuse, construct: refuse }) });
      }
    };
    block(globalThis, 'setTimeout setInterval setImmediate clearTimeout clearInterval queueMicrotask performance');
    block(globalThis, 'Atomics SharedArrayBuffer WeakRef FinalizationRegistry');
    block(process, 'getBuiltinModule hrtime uptime');
    block(Date, 'now');`;
  expect(await trialWith({ after })).toEqual(ALL_WORKS);
});
