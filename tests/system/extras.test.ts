import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { projectRoot, scratchFolder } from '../support/scratch.js';
import { DESCRIBE, MAKE_TREE } from './extras-tree.js';
import { program } from './tools.js';

const FUNCTIONS = `
  epfs() { "${process.execPath}" "${join(projectRoot, 'dist/cli/epfs.js')}" "$@"; }
  all='--xattrs --specials'`;
let [top, expected] = ['', ''];

function run(script, ...parameters) {
  const options = { cwd: top, encoding: 'utf8' } as const;
  const { status, stdout, stderr } = spawnSync(
    'bash',
    ['-ec', `${FUNCTIONS}\n${script}`, 'bash', ...parameters],
    options,
  );
  return { status, stdout, stderr };
}

function expectCopy(script, folder = 'copy') {
  expect(run(script)).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(run(DESCRIBE, folder).stdout).toBe(expected);
}

/** GNU tar records no hard link to a FIFO, and bsdtar extracts no `=` in the name of an attribute. */
function suit(tar) {
  const [name] = tar.split(' ');
  program(name);
  run(`cd tree; ${name === 'tar' ? 'rm twin' : "setfattr -x 'user.a=b é' file"}; touch -r file .`);
  expected = run(DESCRIBE, 'tree').stdout;
}

beforeEach(() => {
  top = scratchFolder();
  expect(run(MAKE_TREE)).toMatchObject({ status: 0, stderr: '' });
  expected = run(DESCRIBE, 'tree').stdout;
  expect(expected).toContain('system.posix_acl_default');
});

test('pack and unpack keep attributes, ACLs and special files, also over an earlier copy', () => {
  expectCopy('epfs pack $all tree box.epfs; epfs unpack $all box.epfs copy');
  expectCopy('epfs unpack $all box.epfs copy; touch -d @1700000000 copy');
  expect(run('epfs stat box.epfs /file').stdout).toMatch(/attribute:? +user.a=b é=0x00ff0a\n/);
  expect(JSON.parse(run('epfs stat --json box.epfs /block').stdout)).toMatchObject({
    type: 'block-device',
    device: [240, 1048575],
  });
  expect(run('epfs ls -l box.epfs /character').stdout).toMatch(/^crw-r--r-- .* 60, 7 /);
});

test('so does cp, in and out', () => {
  expectCopy('epfs create box.epfs; epfs cp -r $all tree box.epfs:/; epfs cp -r $all box.epfs:/tree copy');
});

test('sync finds a change of an attribute or of a device number alone', () => {
  expectCopy('epfs sync $all tree box.epfs; epfs sync --dry-run $all tree box.epfs; epfs unpack $all box.epfs copy');
  run(
    'cd tree; setfattr -x user.empty file; setfacl -k shared; rm block; mknod block b 240 1; touch -d @1700000000 block .',
  );
  expect(run('epfs sync --dry-run $all tree box.epfs').stdout).toBe(
    'modified /block\nmodified /file\nmodified /link\nmodified /shared/\n',
  );
  expected = run(DESCRIBE, 'tree').stdout;
  expectCopy('epfs sync $all tree box.epfs; epfs unpack $all box.epfs second', 'second');
});

test.each([
  ["tar --xattrs --xattrs-include='*'"],
  ["tar --acls --xattrs --xattrs-include='user.*' --xattrs-include='trusted.*'"],
  ['bsdtar --acls --xattrs'],
])('import reads what %s writes', (tar) => {
  suit(tar);
  expectCopy(`${tar} -cf a.tar -C tree .; epfs import $all a.tar box.epfs; epfs unpack $all box.epfs copy`);
});

test.each([["tar --acls --xattrs --xattrs-include='*'"], ['bsdtar --acls --xattrs']])(
  '%s reads what export writes',
  (tar) => {
    suit(tar);
    expectCopy(
      `epfs pack $all tree box.epfs; epfs export $all box.epfs a.tar; mkdir copy; ${tar} -xpf a.tar -C copy; touch -r tree copy`,
    );
  },
);

test('a user other than root makes no device, and is told what the host refuses', () => {
  const script = `
    const { unpack } = require('whio/epfs');
    const options = { xattrs: true, specials: true, onWarning: console.log };
    // The first run loads all the code, which the user may be unable to read.
    unpack(process.argv[1] + '/box.epfs', process.argv[1] + '/first', options).then(() => {
      process.seteuid(1234);
      return unpack(process.argv[1] + '/box.epfs', process.argv[1] + '/copy', options);
    }).catch((error) => console.log(error.message));`;
  run('epfs pack $all tree box.epfs; chmod 777 .');
  const { stdout } = spawnSync(process.execPath, ['-e', script, top], { cwd: projectRoot, encoding: 'utf8' });
  expect(stdout.split('\n')).toEqual([
    "skipped '/block': it is a device, and only root can make one",
    "skipped '/character': it is a device, and only root can make one",
    `EPERM: cannot set the attribute 'trusted.t' of '${top}/copy/soft': operation not permitted`,
    '',
  ]);
  expect(run('ls copy; test -p copy/twin; getfattr -n user.empty copy/file >/dev/null')).toMatchObject({
    status: 0,
    stdout: 'file\nlink\nshared\nsoft\ntwin\n',
  });
});
