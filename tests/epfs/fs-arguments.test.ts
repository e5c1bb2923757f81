import hostFs from 'node:fs';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { goodCalls, variantsOf } from './support/odd-arguments.js';
import { memoryVolume } from './support/volumes.js';

const MAJOR = Number.parseInt(process.versions.node, 10);
/** Stands for the descriptor that each trial opens. */
const FD = 987_654;

/** Variants that are not compared, as `call where value`. */
const LEFT_OUT = [
  // A volume accepts these, which Node refuses or takes for 0.
  /^(cp mode 1\.5|(read offset|read length|mkdir mode) null)$/,
  // Only newer Nodes refuse these.
  ...(MAJOR > 22 ? [/^symlink 2 (?!'text')/] : []),
  // The kernel lets only root give a file to root, and a volume enforces no owners.
  ...(process.getuid?.() ? [/^[fl]?chown [12] 0$/] : []),
  // Node makes these relative to its own working folder.
  /^(realpath 0|glob (1|cwd)) /,
  // A terabyte, and all flags at once.
  /^(write|writev|f?truncate) .* 1099511627776$|^(open 1|\w+ flag) -1$/,
  // Node 20 leaves the folder open.
  ...(MAJOR === 20 ? [/^opendir bufferSize/] : []),
  // These abort some Nodes.
  /^\w+ 0 (5n|Symbol\(odd\))$/,
];

function furnish(fs, folder) {
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(`${folder}/folder`, { recursive: true });
  fs.writeFileSync(`${folder}/file`, 'some text');
  fs.symlinkSync('file', `${folder}/link`);
}

function outcome(fs, folder, name, values) {
  let fd = fs.openSync(`${folder}/file`, 'r+');
  try {
    const result = fs[`${name}Sync`](...values.map((value) => (value === FD ? fd : value)));
    if (name === 'close') fd = undefined;
    if (name === 'open' || name === 'mkstemp') fs.closeSync(result.fd ?? result);
    if (name === 'opendir') result.closeSync();
    return /^(read|write)/.test(name) ? [result, fs.readFileSync(`${folder}/file`, 'latin1')] : 'done';
  } catch ({ code, name: kind, message }) {
    // The words are those of the newest Node, whose C++ puts no separators in long numbers.
    return { code, kind, message: MAJOR >= 26 ? message.replace(/(\d)_/g, '$1') : '' };
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

test('an odd value in any argument or option gives what it gives in the running Node', () => {
  const folder = `${scratchFolder()}/trial`;
  const { fs } = memoryVolume();
  const differences = [];
  let compared = 0;
  for (const each of [hostFs, fs]) furnish(each, folder);
  for (const call of goodCalls((name) => `${folder}/${name}`, FD).filter(([name]) => hostFs[name])) {
    for (const { where, odd, values } of variantsOf(call, FD)) {
      const variant = `${call[0]} ${where} ${inspect(odd)}`;
      if (LEFT_OUT.some((pattern) => pattern.test(variant))) continue;
      const [expected, actual] = [hostFs, fs].map((each) => outcome(each, folder, call[0], values));
      if (!expected.code || !actual.code) for (const each of [hostFs, fs]) furnish(each, folder);
      // An error without a code is an accident of Node's code.
      if (expected.kind && !expected.code) continue;
      compared++;
      if (inspect(actual) !== inspect(expected)) differences.push({ variant, expected, actual });
    }
  }
  expect(differences).toEqual([]);
  expect(compared).toBeGreaterThan(1500);
});
