// Packs a real folder, changes it in a transaction, reopens it and checks it: `npm run demo [-- FOLDER]`.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { diff, info, pack, Volume } from 'whio/epfs';

const folder = process.argv[2] ?? fileURLToPath(new URL('../node_modules', import.meta.url));
const scratch = fs.mkdtempSync(join(tmpdir(), 'whio-demo-'));
const file = join(scratch, 'demo.epfs');
const mebibytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

async function step(title, work) {
  console.log(title);
  const start = performance.now();
  const lines = await work();
  console.log(`   ${lines.join('\n   ')} (${Math.round(performance.now() - start)} ms)\n`);
}

function withVolume(options, work) {
  const volume = Volume.open(file, options);
  try {
    return work(volume);
  } finally {
    volume.close();
  }
}

async function packFolder() {
  const { files, folders, bytes } = await pack(folder, file);
  return [`${files} files in ${folders} folders, ${mebibytes(bytes)}, are now one file`];
}

function change(volume) {
  volume.createSnapshot('packed');
  const notes = volume.transaction(() => {
    const made = volume.fs.mkdtempSync('/notes-');
    volume.fs.writeFileSync(`${made}/hello.txt`, 'written in place, without repacking');
    return made;
  });
  return [`took a snapshot, then made ${notes}/hello.txt; it is on the disk`];
}

function failHalfway(volume) {
  const names = volume.fs.readdirSync('/');
  const accident = new Error('something went wrong');
  try {
    volume.transaction(() => {
      for (const name of names.slice(0, 10)) volume.fs.rmSync(`/${name}`, { recursive: true });
      throw accident;
    });
  } catch (error) {
    if (error !== accident) throw error;
  }
  return [`the root had ${names.length} entries, and has ${volume.fs.readdirSync('/').length}`];
}

function showChanges(volume) {
  return Array.from(diff(volume.openSnapshot('packed'), volume), ({ kind, path, type }) =>
    type === 'file' ? `${kind} ${path}: "${volume.fs.readFileSync(path, 'utf8')}"` : `${kind} ${path}`,
  );
}

function check(volume) {
  const { ok, problems } = volume.check();
  if (!ok) throw new Error(problems.join('\n'));
  const { size, files } = info(volume);
  return [`no problems in ${files} files and ${mebibytes(size)}`];
}

try {
  await step(`1. Pack ${folder}`, packFolder);
  await step('2. Change it in a transaction', () => withVolume({}, change));
  await step('3. Delete things in a transaction that throws', () => withVolume({}, failHalfway));
  await step('4. Reopen it, and compare it with the snapshot', () => withVolume({ readOnly: true }, showChanges));
  await step('5. Verify every checksum', () => withVolume({ readOnly: true }, check));
  console.log('The same from a shell: npx epfs --help');
} catch (error) {
  console.error(`demo: ${error.message}`);
  process.exitCode = 1;
} finally {
  fs.rmSync(scratch, { recursive: true });
}
