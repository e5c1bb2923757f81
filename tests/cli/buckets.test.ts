import { expect, test } from 'vitest';
import { serveBucket } from '../bucket/support/buckets.js';
import { scratchShell } from '../support/shell.js';

async function bucketShell() {
  const server = await serveBucket();
  const shell = scratchShell();
  const variables = Object.entries(server.variables).map(([name, value]) => `${name}='${value}'`);
  const inShell = (line) => `export ${variables.join(' ')} U=s3://bucket/app; set -e; ${line}`;
  return {
    ...server,
    output: (line) => shell.output(inShell(line)),
    expectFailure: (line, ...rest) => shell.expectFailure(inShell(line), ...rest),
  };
}

test('push, versions, pull and prune, and reading in place', async () => {
  const { output } = await bucketShell();
  output('mkdir site; echo one >site/a; epfs pack site app.epfs; epfs push app.epfs $U');
  const pushes = output('echo two | epfs cp - app.epfs:/a; epfs push --json app.epfs $U; epfs push --json app.epfs $U');
  expect(pushes).toMatch(/^{"number":2,"time":"[^"]+Z","bytes":\d+}\nnull\n$/);
  const [, time] = /^1 {2}(\S+) +[\d.]+ KiB\n2 /.exec(output('epfs versions $U'));
  const reads = `epfs pull $U old.epfs --at ${time}; epfs cat old.epfs /a; epfs cat "$U?number=1:/a"
    epfs sync $U copy.epfs; epfs cat copy.epfs /a; epfs cp $U:/a -; epfs unpack $U out; cat out/a; epfs check $U`;
  expect(output(reads)).toBe('one\none\ntwo\ntwo\ntwo\nok\n');
  expect(JSON.parse(output('epfs prune $U --keep-for 0s --grace 0 --json'))).toMatchObject({ versions: 1, objects: 1 });
  expect(JSON.parse(output('epfs versions $U --json'))).toMatchObject([{ number: 2 }]);
});

test('mistakes get one line', async () => {
  const { output, expectFailure } = await bucketShell();
  output('epfs create a.epfs; epfs push a.epfs $U');
  expectFailure('epfs pull $U a.epfs', 1, /EEXIST.*--force/);
  expectFailure('epfs pull $U b.epfs --version 1', 2, /--number N/);
  expectFailure('epfs push $U a.epfs', 2, /FILE must be on this machine/);
  expectFailure('epfs mkdir s3://id:secret@bucket/app /a', 2, /^epfs: cannot write in a bucket: change a file/);
  expectFailure('epfs pull $U b.epfs --at yesterday', 2, /Give a time such as/);
  expectFailure('epfs prune $U --keep-for 7', 2, /such as 90m or 7d/);
});

test('a dry run prints the cut-off, and mo is months where m is minutes', async () => {
  const { output } = await bucketShell();
  const lines = output('epfs create a; epfs push a $U; for age in 6m 6mo; do epfs prune $U -n --keep-for $age; done');
  const agesMs = Array.from(
    lines.matchAll(/^cut-off (\S+): keeping version 1\nwould drop 0 /gm),
    ([, time]) => Date.now() - Date.parse(time),
  );
  expect([Math.floor(agesMs[0] / 360_000), Math.floor(agesMs[1] / 86_400_000 / 30)]).toEqual([1, 6]);
});
