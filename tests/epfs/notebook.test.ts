import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Volume } from 'whio/epfs';
import { crashTest, SimDevice } from 'whio/sim';
import { Notebook } from '../../examples/notebook.mjs';
import { projectRoot } from '../support/scratch.js';
import { CLEAN } from './support/volumes.js';

const EDITS = [
  ['write', 'Soup', 'leeks '.repeat(900), ['food']],
  ['write', 'a/b.', 'short', ['food', 'travel']],
  ['write', 'Soup', 'other', ['old']],
  ['undo'],
  ['undo'],
  ['remove', 'Soup'],
  ['write', 'Last', '', ['travel']],
];

/** For each count of `EDITS`, the undo history with the present at its end. A state is the notes by their titles. */
const HISTORIES = [[{}]];
for (const [call, title, text, tags] of EDITS) {
  const history = HISTORIES.at(-1);
  const { [title]: _, ...others } = history.at(-1);
  HISTORIES.push(
    call === 'undo' ? history.slice(0, -1) : [...history, tags ? { ...others, [title]: { text, tags } } : others],
  );
}

/** Undoes all edits, and expects at each state that the index agrees with the files and their attributes. */
function historyOf(device) {
  const notebook = new Notebook(device);
  const history = [];
  expect(notebook.volume.check()).toEqual(CLEAN);
  do {
    const notes = notebook.titles().map((title) => [title, notebook.read(title)]);
    const keys = notes.flatMap(([title, { tags }]) => tags.map((tag) => `${tag}\0${title}`));
    expect([...notebook.index.keys()]).toEqual(keys.sort());
    history.unshift(Object.fromEntries(notes));
  } while (notebook.undo());
  notebook.close();
  return history;
}

test('examples/notebook.mjs runs', () => {
  const output = execFileSync(process.execPath, [join(projectRoot, 'examples/notebook.mjs')], { encoding: 'utf8' });
  expect(output).toBe('food: Lisbon\nafter undo: Lisbon, Soup\n');
});

test('its files, attributes, index and undo history agree after a power cut at any call', () => {
  const { points } = crashTest({
    cutsPerPoint: 4,
    workload(device, acknowledge) {
      const notebook = new Notebook(device);
      for (const [done, [call, ...values]] of EDITS.entries()) {
        notebook[call](...values);
        acknowledge(done + 1);
      }
      notebook.close();
    },
    check: (device, done = 0) => void expect(HISTORIES.slice(done, done + 2)).toContainEqual(historyOf(device)),
  });
  expect(points).toBeGreaterThan(40);
});

test('a power cut during Save As leaves no document or the whole one, and the original as it was', async () => {
  const [own, other] = [new SimDevice(), new SimDevice()];
  const notebook = new Notebook(own);
  for (const [call, ...values] of EDITS) notebook[call](...values);
  const cuts = [];
  const cut = () =>
    cuts.push(...['none', 'all', 'last', 'random'].map((survivors) => other.copy().powerCut(survivors)));
  const stop = other.watch(cut);
  await notebook.saveAs(other);
  stop();
  const outcomes = cuts.map((device) => {
    try {
      Volume.open(device, { readOnly: true }).close();
    } catch (error) {
      expect(error.code).toBe('EINVAL');
      return 'none';
    }
    expect(historyOf(device)).toEqual(HISTORIES.at(-1));
    return 'whole';
  });
  expect(new Set(outcomes)).toEqual(new Set(['none', 'whole']));
  for (const device of [own, other]) expect(historyOf(device.copy().powerCut('none'))).toEqual(HISTORIES.at(-1));
  notebook.close();
});
