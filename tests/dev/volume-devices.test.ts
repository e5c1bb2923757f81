import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BufferedDevice, checkDevice, FileDevice, MemoryDevice, SubDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { runModule } from '../support/run-node.js';
import { projectRoot, scratchFolder } from '../support/scratch.js';

const owned = true;
const create = true;

test.each(
  Object.entries({
    'a new file': (volume) => volume.openDevice('/new', 'w+'),
    'a file with contents': (volume) => volume.openDevice('/old', 'r+'),
    'a read-only file': (volume) => volume.openDevice('/old', 'r'),
    'an appending file': (volume) => volume.openDevice('/old', 'a+'),
    'a buffered, appending file': (volume) => new BufferedDevice(volume.openDevice('/old', 'a+'), { owned }),
    'a file around 4 GiB': (volume) => {
      volume.fs.truncateSync('/old', 2 ** 32 + 50_000);
      return volume.openDevice('/old', 'r+');
    },
    'a buffered fence in a file': (volume) => {
      const fence = new SubDevice(volume.openDevice('/old', 'r+'), 1000, 90_000, { owned });
      return new BufferedDevice(fence, { bufferSize: 700, owned });
    },
    'a file in a nested volume': (volume) =>
      Volume.open(volume.openDevice('/inner', 'w+'), { create }).openDevice('/new', 'w+'),
  }),
)('%s in a volume passes the conformance check', (_, open) => {
  const volume = Volume.open(new MemoryDevice(), { create });
  volume.fs.writeFileSync('/old', Buffer.alloc(70_000, 'contents'));
  checkDevice(open(volume), { steps: 400 });
  expect(volume.check()).toMatchObject({ ok: true, problems: [] });
  volume.close();
});

test('a volume on a stack of devices stays inside its fence', () => {
  const path = join(scratchFolder(), 'file');
  const [start, end] = [4096, 4 * 1024 * 1024];
  fs.writeFileSync(path, Buffer.alloc(end + 100, 0xee));
  const stack = new SubDevice(new BufferedDevice(FileDevice.open(path, 'r+'), { owned }), start, end, { owned });
  const volume = Volume.format(stack);
  checkDevice(volume.openDevice('/new', 'w+'), { steps: 400 });
  expect(volume.check().ok).toBe(true);
  volume.close();
  stack.close();
  const bytes = fs.readFileSync(path);
  expect(Buffer.concat([bytes.subarray(0, start), bytes.subarray(end)])).toEqual(Buffer.alloc(start + 100, 0xee));
});

test('buffered writes to a file in a volume are committed at exit', () => {
  const path = join(scratchFolder(), 'volume');
  const { stderr } = runModule(
    `import { BufferedDevice, FileDevice } from 'whio/dev';
    import { Volume } from 'whio/epfs';
    const volume = Volume.open(new BufferedDevice(FileDevice.open(process.argv[1], 'w+')), { create: true });
    new BufferedDevice(volume.openDevice('/log', 'w')).writeText('last words');
    process.exit(0);`,
    [path],
  );
  const volume = Volume.open(path);
  expect([stderr, volume.fs.readFileSync('/log', 'utf8')]).toEqual(['', 'last words']);
  volume.close();
});

test('examples/appended-container.mjs runs', () => {
  const output = execFileSync(process.execPath, [join(projectRoot, 'examples/appended-container.mjs')]);
  expect(String(output)).toBe('hello from inside, changed in place\nthe script still runs\n');
});
