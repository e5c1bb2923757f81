// crashTestFs on npm packages as they are published: what the guide says of each.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { followGuide, scratchProject } from '../support/guide.js';
import { runModule } from '../support/run-node.js';
import { projectRoot } from '../support/scratch.js';

const SYSTEM = join(projectRoot, 'tests/system');

test('docs/guides/crash-test-a-program.md goes as shown', async () => {
  const project = scratchProject();
  for (const name of ['lowdb', 'steno'])
    fs.cpSync(join(SYSTEM, 'node_modules', name), join(project, 'node_modules', name), { recursive: true });
  expect(await followGuide('docs/guides/crash-test-a-program.md', project)).toBe(5);
});

/** The message of a test with these options, given as source, in a new process. */
function outcomeOf(options) {
  const source = `const { crashTestFs } = await import(process.argv[1]);
    const file = '/simulated/file';
    const ALL = ['power', 'kill', 'EIO', 'ENOSPC'];
    async function nedb(more) {
      const db = new (await import('@seald-io/nedb')).default({ filename: file, ...more });
      await db.loadDatabaseAsync();
      return db;
    }
    console.log(await crashTestFs({ intercept: '/simulated', ${options} }).then(() => 'passed', (error) => error.message));`;
  const { stdout, stderr } = runModule(source, [join(projectRoot, 'dist/sim/index.js')], { cwd: SYSTEM });
  return stdout.trim() + stderr;
}

test('write-file-atomic is atomic, but not durable', () => {
  const options = (allowed) => `files: { [file]: 'old' }, faults: ALL,
    workload: async (_, acknowledge) => acknowledge(await (await import('write-file-atomic')).default(file, 'new') ?? 'new'),
    check: (fs, acknowledged = 'old') => [${allowed}, 'new'].includes(fs.readFileSync(file, 'utf8'))`;
  expect(outcomeOf(options("'old'"))).toBe('passed');
  expect(outcomeOf(options('acknowledged'))).toMatch(/call \d, rename .* \(needs a flush of its folder\)$/);
});

test('nedb keeps what it has compacted, but zeros in the place of an append stop it from loading', () => {
  const options = (more) => `faults: ALL,
    async workload(_, acknowledge) {
      const db = await nedb();
      await db.insertAsync({ _id: 'compacted' });
      await db.compactDatafileAsync();
      acknowledge(1);
      await db.insertAsync({ _id: 'appended' });
    },
    check: async (_, count = 0) => (await (await nedb(${more})).countAsync({})) >= count`;
  expect(outcomeOf(options('{ corruptAlertThreshold: 1 }'))).toBe('passed');
  expect(outcomeOf(options(''))).toMatch(/data file is corrupt.*its length arrives, but not its bytes/s);
});
