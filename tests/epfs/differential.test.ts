import hostFs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { scratchFolder } from '../support/scratch.js';
import { fsCall } from './support/fs-calls.js';
import { attempt, FURNISH, isComparable, isFolder, Side, treeOf } from './support/fs-sides.js';

// RUNS=n tries more sequences.
const RUNS = Number(process.env.RUNS ?? 200);

async function compare(scratch, form, calls) {
  const top = hostFs.mkdtempSync(`${scratch}/`);
  const base = `${top}/up/base`;
  const volume = Volume.open(new MemoryDevice(), { create: true });
  const [host, ours] = [hostFs, volume.fs].map((fs) => new Side(fs, base, form));
  try {
    for (const { fs } of [host, ours]) fs.mkdirSync(base, { recursive: true });
    for (const call of calls) {
      if (!isComparable(base, call)) continue;
      // For a descriptor that is not open, the error of Node's readFile depends on the encoding.
      if (call[0] === 'readFile' && call[1].fd !== undefined && host.fds.length === 0) continue;
      const hasTarget = () =>
        call[0] === 'cp' && attempt(() => hostFs.lstatSync(`${base}/${call[2].path}`)) !== undefined;
      const hadTarget = hasTarget();
      const expected = await host.run(call);
      const actual = await ours.run(call);
      const copiesFolder = call[0] === 'cp' && call[3].recursive && isFolder(`${base}/${call[1].path}`);
      if (expected.code && (copiesFolder || (hadTarget && !hasTarget()))) {
        // What Node's failed copy leaves depends on the order of the host's entries, and may lack the old target.
        expect(actual.code, JSON.stringify(call)).toBeDefined();
        if (!isDeepStrictEqual(treeOf(ours.fs, base), treeOf(hostFs, base))) return;
      } else {
        expect(actual, call[0]).toEqual(expected);
      }
    }
    expect(treeOf(ours.fs, `${top}/up`)).toEqual(treeOf(hostFs, `${top}/up`));
    expect(volume.check()).toEqual({ ok: true, problems: [] });
  } finally {
    for (const fd of host.fds) hostFs.closeSync(fd);
    volume.close();
    hostFs.rmSync(top, { recursive: true });
  }
}

test.each([
  ['synchronous', RUNS],
  ['callback', Math.ceil(RUNS / 10)],
  ['promise', Math.ceil(RUNS / 10)],
])('random %s calls give the results, errors and tree that the kernel gives', async (form, numRuns) => {
  process.umask(0o022);
  const scratch = scratchFolder();
  const sequences = fc.array(fsCall, { maxLength: 160, size: 'max' });
  const agree = (start, calls) => compare(scratch, form, [...start, ...calls]);
  await fc.assert(fc.asyncProperty(fc.constantFrom([], FURNISH), sequences, agree), { numRuns });
});
