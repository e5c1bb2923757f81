// Writes the fixtures of a fork and its base, for a format version that has none. tests/epfs/forks.test.ts reads them.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { fork, info, Volume } from 'whio/epfs';

const { formatVersion } = info(Volume.inMemory());
const top = fs.mkdtempSync(join(tmpdir(), 'whio-'));
const names = ['base', 'fork'].map((role) => `${role}-${formatVersion}.epfs`);

const base = Volume.open(join(top, names[0]), { create: true });
base.fs.mkdirSync('/dir');
base.fs.writeFileSync('/dir/small', 'small');
base.fs.writeFileSync('/kept', 'kept '.repeat(20_000));
base.fs.writeFileSync('/state', 'forked');
fork(base, join(top, names[1]));
base.fs.rmSync('/kept');
base.fs.writeFileSync('/state', 'base');
base.close();

const child = Volume.open(join(top, names[1]));
child.fs.appendFileSync('/kept', 'more');
child.fs.writeFileSync('/state', 'fork');
child.close();

for (const name of names) {
  const fixture = new URL(`../fixtures/${name}.gz`, import.meta.url);
  fs.writeFileSync(fixture, gzipSync(fs.readFileSync(join(top, name))), { flag: 'wx' });
}
fs.rmSync(top, { recursive: true });
