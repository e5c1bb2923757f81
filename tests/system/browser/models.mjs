// The model tests of `npm test`, as one module for a worker. In them whio is whio/browser, and vitest is what follows.
import fs from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { browserPlatform } from '../../../scripts/build/browser.mjs';
import { ROOT } from '../../../scripts/build/paths.mjs';

const quoted = (path) => JSON.stringify(join(ROOT, path));

const STAND_INS = {
  entry: `
    import fc from 'fast-check';
    import ${quoted('tests/store/model.test.ts')};
    import ${quoted('tests/epfs/volume-model.test.ts')};
    import { Pair } from ${quoted('tests/epfs/support/volume-model.ts')};
    // Only a mount or an import makes special files.
    Pair.prototype.mknod = () => {};
    fc.configureGlobal({ seed: 1 });
    export { tests } from 'vitest';
    export { useFile } from 'whio';`,
  vitest: `
    import { JestAsymmetricMatchers, JestChaiExpect, JestExtend } from '@vitest/expect';
    import * as chai from 'chai';
    for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin);
    export const { expect } = chai;
    export const tests = new Map();
    export const test = (name, run) => tests.set(name, run);
    export const onTestFinished = undefined;`,
  // Each model has one device at a time. After useFile, that is an emptied file.
  whio: `
    import * as whio from '/whio.mjs';
    export * from '/whio.mjs';
    export const [diff, mirror, salvage] = [];
    let file;
    export const useFile = async (name) => { file = await whio.OpfsDevice.open(name); };
    export function MemoryDevice(initial) {
      file?.truncate(0);
      return file ?? new whio.MemoryDevice(initial);
    }`,
  'whio/sim': `
    export { Random } from ${quoted('src/sim/random.ts')};
    export { VirtualClock } from ${quoted('src/sim/virtual-clock.ts')};
    export const SimDevice = undefined;`,
  'node:path': "export { default as posix } from 'path-browserify';",
  'node:zlib': "import { buf } from 'crc-32'; export const crc32 = (bytes) => buf(bytes) >>> 0;",
  'node:module': 'export const createRequire = () => () => ({});',
  'node:fs': 'export default {};',
  scratch: "export const scratchFolder = () => { throw new Error('it needs the host'); };",
};

const standIns = {
  name: 'stand-ins',
  resolveId(id, importer) {
    if (id === '/whio.mjs') return { id, external: 'absolute' };
    const name = id.replace(/^whio\/(dev|epfs|store)$/, 'whio').replace(/.*\/scratch\.js$/, 'scratch');
    if (Object.hasOwn(STAND_INS, name)) return `\0${name}`;
    return importer?.startsWith('\0') ? this.resolve(id, join(ROOT, 'package.json')) : null;
  },
  load: (id) => STAND_INS[id.slice(1)],
};

/** Writes models.mjs, which needs whio.mjs beside it. */
export async function buildModels(folder, runs) {
  const { output } = await build({
    input: 'entry',
    platform: 'browser',
    plugins: [standIns, browserPlatform],
    transform: {
      define: { 'process.env.RUNS': `${runs}` },
      inject: { Buffer: [join(ROOT, 'src/browser/platform/buffer.ts'), 'Buffer'] },
    },
    write: false,
  });
  fs.writeFileSync(join(folder, 'models.mjs'), output[0].code);
}
