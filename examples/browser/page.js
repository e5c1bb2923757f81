// Opens a container in memory, shows its files, adds to them and saves it again. Names and contents reach the page only
// through textContent, so they stay text. Paths are bytes, as a name need not be UTF-8.
import { MemoryDevice, Volume } from 'whio/browser';

const MAX_SHOWN_BYTES = 256 * 1024;
const SLASH = 0x2f;

const byId = (id) => document.getElementById(id);
const element = (tag, textContent = '') => Object.assign(document.createElement(tag), { textContent });
const decode = (bytes) => new TextDecoder().decode(bytes);

/** The open container: its file's name, its device, its volume, and whether it has changes that were not saved. */
let current;

function tell(message, failed = false) {
  byId('status').textContent = message;
  byId('status').classList.toggle('failed', failed);
}

/** A listener that shows what goes wrong. */
const reporting = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    tell(error.message, true);
  }
};

/** The start of a file as text, or undefined if it is neither UTF-8 nor marked as UTF-16. */
function textOf(bytes, isWhole) {
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[bytes.subarray(0, 2).join()] ?? 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: !isWhole });
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}

function describe(path) {
  const { fs } = current.volume;
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return `A link to ${fs.readlinkSync(path)}`;
  if (!stats.isFile()) return 'A special file, which has no contents.';
  const bytes = new Uint8Array(Math.min(stats.size, MAX_SHOWN_BYTES));
  const fd = fs.openSync(path);
  try {
    fs.readSync(fd, bytes);
  } finally {
    fs.closeSync(fd);
  }
  const rest = stats.size - bytes.length;
  const text = textOf(bytes, rest === 0);
  if (text === undefined) return `${stats.size} bytes that are not text.`;
  return rest > 0 ? `${text}\n… and ${rest} more bytes.` : text;
}

function show(path) {
  byId('text').textContent = describe(path);
  byId('name').textContent = decode(path);
}

/** The entries of a folder, folders first. Those are listed when they are opened. */
function listing(folder) {
  const list = element('div');
  const entries = current.volume.fs.readdirSync(Uint8Array.of(...folder, SLASH), {
    encoding: 'buffer',
    withFileTypes: true,
  });
  for (const entry of entries.sort((a, b) => b.isDirectory() - a.isDirectory())) {
    const path = Uint8Array.of(...folder, SLASH, ...entry.name);
    if (entry.isDirectory()) {
      const details = list.appendChild(element('details'));
      details.append(element('summary', decode(entry.name)));
      details.addEventListener(
        'toggle',
        reporting(() => details.append(listing(path))),
        { once: true },
      );
    } else {
      list.appendChild(element('button', decode(entry.name))).onclick = reporting(() => show(path));
    }
  }
  return list;
}

/** Resolves to what was typed, or to undefined after Escape. */
async function askForPassword() {
  const dialog = byId('unlock');
  dialog.returnValue = '';
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener('close', resolve, { once: true }));
  const { value } = byId('password');
  byId('password').value = '';
  return dialog.returnValue ? value : undefined;
}

async function openVolume(device) {
  try {
    return Volume.open(device);
  } catch (error) {
    if (error.code !== 'ENOKEY') throw error;
    return Volume.open(device, { password: await askForPassword() });
  }
}

async function open(file) {
  if (!file || (current?.isChanged && !confirm(`Drop the changes to ${current.name}?`))) return;
  const device = new MemoryDevice(new Uint8Array(await file.arrayBuffer()));
  const volume = await openVolume(device);
  current?.volume.close();
  current = { name: file.name, device, volume, isChanged: false };
  byId('title').textContent = file.name;
  byId('name').textContent = 'No file is chosen';
  byId('text').textContent = '';
  byId('add').disabled = byId('save').disabled = false;
  byId('tree').replaceChildren(listing([]));
  tell(`Opened ${file.name}.`);
}

/** Adds all of the files or, if a name is taken, none. */
async function add(files) {
  const contents = await Promise.all(files.map(async (file) => new Uint8Array(await file.arrayBuffer())));
  const { volume } = current;
  volume.transaction(() => {
    for (const [index, { name }] of files.entries())
      volume.fs.writeFileSync(`/${name}`, contents[index], { flag: 'wx' });
  });
  current.isChanged = true;
  byId('tree').replaceChildren(listing([]));
  tell(`Added ${files.map(({ name }) => name).join(', ')}. Save to keep the changes.`);
}

function save() {
  current.volume.sync();
  const href = URL.createObjectURL(new Blob([current.device.bytes()]));
  Object.assign(element('a'), { href, download: current.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  current.isChanged = false;
  tell(`Saved a copy of ${current.name} among your downloads.`);
}

/** The chosen files. The input is emptied, so that the same ones can be chosen again. */
function takeFiles({ target }) {
  const files = [...target.files];
  target.value = '';
  return files;
}

byId('open').onchange = reporting((event) => open(takeFiles(event)[0]));
byId('add').onchange = reporting((event) => add(takeFiles(event)));
byId('save').onclick = reporting(save);
document.ondragover = (event) => event.preventDefault();
document.ondrop = reporting((event) => {
  event.preventDefault();
  return open(event.dataTransfer.files[0]);
});
window.onbeforeunload = (event) => {
  if (current?.isChanged) event.preventDefault();
};
