import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../support/scratch.js';
import { program } from '../tools.js';
import { prepare, shell, whileMounted } from './support.js';

test('fio verifies what it wrote, in this mount and in the next', async () => {
  const place = prepare();
  const jobs = `--size=12m --verify=crc32c --verify_state_save=0 --output=/dev/null
    --name=random --rw=randwrite --bsrange=512-64k --name=mapped --rw=randwrite --bs=4k --ioengine=mmap
    --name=direct --rw=write --bs=1m --direct=1 --ioengine=libaio --iodepth=4`.split(/\s+/);
  for (const more of [[], ['--verify_only']]) {
    await whileMounted(place, [], () => shell(place.folder, '"$@"', program('fio'), ...more, ...jobs));
  }
});

test('git commits, branches, packs and clones', async () => {
  const place = prepare();
  const script = `
    git() { command git -c user.name=test -c user.email=test@example.invalid -c init.defaultBranch=main "$@"; }
    git init -q one; cd one; cp -r "$1" src; git add .; git commit -qm first
    git checkout -qb other; git rm -qr src/store; git commit -qm second; git checkout -q main
    git gc -q; git clone -q . ../two; cd ../two; git fsck --strict; git status --short; diff -r src "$1"`;
  program('git');
  await whileMounted(place, [], () => expect(shell(place.folder, script, join(projectRoot, 'src'))).toBe(''));
});

test.each(['delete', 'wal'])('two processes of sqlite3 write one database, with the journal mode %s', async (mode) => {
  const place = prepare();
  const script = `
    "$1" db 'pragma journal_mode = ${mode}; create table t(a)' >/dev/null
    insert() { for n in $(seq 100); do echo 'insert into t values (randomblob(3000));'; done | "$1" -cmd '.timeout 60000' db; }
    insert "$1" & insert "$1"; wait $!
    "$1" db 'vacuum; pragma integrity_check; select count(*) from t'`;
  await whileMounted(place, [], () => expect(shell(place.folder, script, program('sqlite3'))).toBe('ok\n200\n'));
});

test('a Node app runs from a mount, with its node_modules and a native addon', async () => {
  const place = prepare();
  const script = `
    mkdir node_modules; cp -a "$1"/{dist,package.json} .
    cp -a "$1"/node_modules/{commander,fs-native-extensions,picomatch} node_modules
    "$2" dist/cli/epfs.js pack node_modules inner.epfs --exclude '*.md'
    "$2" --input-type=module -e "import { Volume } from 'whio/epfs'; console.log(...Volume.open('inner.epfs').fs.readdirSync('/'))"`;
  await whileMounted(place, [], () =>
    expect(shell(place.folder, script, projectRoot, process.execPath)).toBe(
      'commander fs-native-extensions picomatch\n',
    ),
  );
});
