// A document format in one file. Each note is a file, its tags are an attribute of that file, and a table finds the notes
// by their tags. One transaction changes all three, and snapshots are the undo history.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Volume } from 'whio/epfs';

const TAGS = 'user.tags';

export class Notebook {
  /** `source` is a path or a device. */
  constructor(source) {
    this.volume = Volume.open(source, { create: true });
    // A key is a tag, a NUL and a title, so the notes with one tag lie together.
    this.index = this.volume.table('notes by tag', { key: 'utf8', value: 'utf8' });
    this.state = this.volume.table('state', { key: 'utf8', value: 'json' });
  }

  /** How many edits led to the present state. The snapshot with a number as its name has the state after that many. */
  get edits() {
    return this.state.get('edits') ?? 0;
  }

  titles() {
    return this.volume.fs.readdirSync('/').map(decodeURIComponent);
  }

  read(title) {
    const text = this.volume.fs.readFileSync(pathOf(title), 'utf8');
    return { text, tags: JSON.parse(this.volume.getAttribute(pathOf(title), TAGS)) };
  }

  /** The titles of the notes with a tag. It reads no note. */
  find(tag) {
    return Array.from(this.index.range({ prefix: `${tag}\0` }), ([, title]) => title);
  }

  write(title, text, tags) {
    this.#edit(() => {
      this.#delete(title);
      this.volume.fs.writeFileSync(pathOf(title), text);
      this.volume.setAttribute(pathOf(title), TAGS, JSON.stringify(tags));
      for (const tag of tags) this.index.put(`${tag}\0${title}`, title);
    });
  }

  remove(title) {
    this.#edit(() => this.#delete(title));
  }

  /** Takes back the last edit, and returns whether there was one. */
  undo() {
    if (this.edits === 0) return false;
    this.volume.restoreSnapshot(String(this.edits - 1));
    return true;
  }

  /** Writes a copy with the undo history. A file that is there stays as it is until the copy is whole. */
  saveAs(target) {
    return this.volume.backup(target, { snapshots: true, force: typeof target === 'string' });
  }

  close() {
    this.volume.close();
  }

  /** Only the transaction changes what the document says, so a crash between these steps does no harm. */
  #edit(change) {
    const { volume, edits } = this;
    const kept = volume.snapshots().map(({ name }) => Number(name));
    for (const undone of kept.filter((number) => number > edits)) volume.deleteSnapshot(String(undone));
    if (!kept.includes(edits)) volume.createSnapshot(String(edits));
    volume.transaction(() => {
      change();
      this.state.put('edits', edits + 1);
    });
  }

  /** The attribute goes with the file. The index has to be told. */
  #delete(title) {
    if (!this.volume.fs.existsSync(pathOf(title))) return;
    for (const tag of this.read(title).tags) this.index.delete(`${tag}\0${title}`);
    this.volume.fs.unlinkSync(pathOf(title));
  }
}

function pathOf(title) {
  return `/${encodeURIComponent(title).replaceAll('.', '%2E')}`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const folder = mkdtempSync(join(tmpdir(), 'notebook-'));
  const draft = new Notebook(join(folder, 'draft.notes'));
  draft.write('Soup', 'Leeks and potatoes', ['food']);
  draft.write('Lisbon', 'Eat a pastel de nata', ['food', 'travel']);
  draft.remove('Soup');
  await draft.saveAs(join(folder, 'final.notes'));
  draft.close();

  const final = new Notebook(join(folder, 'final.notes'));
  console.log('food:', final.find('food').join(', '));
  final.undo();
  console.log('after undo:', final.find('food').join(', '));
  final.close();
  rmSync(folder, { recursive: true });
}
