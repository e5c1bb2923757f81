// An encrypted volume against a plain one, and its long reads and writes against the bare cipher.
import assert from 'node:assert/strict';
import { createCipheriv, createDecipheriv } from 'node:crypto';
import { Volume } from '../dist/epfs/index.js';
import { noise, race, scale } from './measure.mjs';
import { contents, createAll, FILES, order, paths } from './small-files.mjs';

const [COMMITS, MEBIBYTES] = [1000 * scale, 256 * scale];
const [encryptionKey, piece] = [noise(32), noise(1 << 20)];

const volumeWith = (secret) => (folder, time) => {
  const opened = (row, name, work) =>
    time(row, () => {
      const volume = Volume.open(`${folder}/${name}`, { create: true, ...secret });
      work(volume.fs, volume);
      volume.close();
    });
  opened('create', 'small', (target) => createAll(target));
  opened('read', 'small', (source) => {
    for (const n of order) assert(contents(n).equals(source.readFileSync(paths[n])));
  });
  opened('commit', 'small', (target, volume) => {
    for (let n = 0; n < COMMITS; n++) volume.transaction(() => target.writeFileSync(paths[0], contents(n, 2000)));
  });
  opened('longWrite', 'long', (target) => {
    const fd = target.openSync('/long', 'w');
    for (let n = 0; n < MEBIBYTES; n++) target.writeSync(fd, piece);
  });
  opened('longRead', 'long', (source) => {
    const [fd, buffer] = [source.openSync('/long', 'r'), Buffer.alloc(piece.length)];
    for (let n = 0; n < MEBIBYTES; n++) assert.equal(source.readSync(fd, buffer), piece.length);
    assert(buffer.equals(piece));
  });
};

/** AES-256-GCM alone on pieces of 4 KiB, with no disk. */
function cipher(_, time) {
  const [plain, nonce, count] = [piece.subarray(0, 4096), noise(12), MEBIBYTES * 256];
  let [encrypted, tag] = [];
  time('longWrite', () => {
    for (let n = 0; n < count; n++) {
      const gcm = createCipheriv('aes-256-gcm', encryptionKey, nonce);
      encrypted = gcm.update(plain);
      gcm.final();
      tag = gcm.getAuthTag();
    }
  });
  time('longRead', () => {
    for (let n = 0; n < count; n++) {
      const gcm = createDecipheriv('aes-256-gcm', encryptionKey, nonce).setAuthTag(tag);
      gcm.update(encrypted);
      gcm.final();
    }
  });
}

await race(
  { whio: volumeWith({ encryptionKey }), plain: volumeWith({}), cipher },
  {
    create: { name: `encrypted: create ${FILES} small files`, targets: { plain: 0.5 } },
    read: { name: 'encrypted: read them in random order', targets: { plain: 0.5 } },
    commit: { name: `encrypted: ${COMMITS} durable commits`, targets: { plain: 0.7 } },
    longWrite: { name: `encrypted: write ${MEBIBYTES} MiB durably`, targets: { cipher: 0.7 } },
    longRead: { name: 'encrypted: read them in order', targets: { cipher: 0.7 } },
  },
);
