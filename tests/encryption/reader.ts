// A reader of closed, encrypted volumes that follows docs/internals/format*.md, and shares no code with whio.
import assert from 'node:assert/strict';
import { createCipheriv, createDecipheriv, createHmac, scryptSync } from 'node:crypto';
import { inflateRawSync } from 'node:zlib';

const BLOCK = 4096;
const hmac = (key, bytes) => createHmac('sha256', key).update(bytes).digest();
const u48 = (bytes, at) => bytes.readUIntLE(at, 6);
const toNumber = (bytes) => BigInt(`0x${bytes.toString('hex')}`);
const toBlock = (number) => Buffer.from(number.toString(16).padStart(32, '0'), 'hex');

/** XAES-256-GCM, in the steps of its specification. */
function decrypt(key, nonce, encrypted, tag, associated = Buffer.alloc(0)) {
  const aes = (block) => createCipheriv('aes-256-ecb', key, null).update(block);
  const l = toNumber(aes(Buffer.alloc(16)));
  const k1 = BigInt.asUintN(128, l << 1n) ^ (l >> 127n ? 0x87n : 0n);
  const half = (n) => aes(toBlock(toNumber(Buffer.from([0, n, 0x58, 0, ...nonce.subarray(0, 12)])) ^ k1));
  const gcm = createDecipheriv('aes-256-gcm', Buffer.concat([half(1), half(2)]), nonce.subarray(12));
  gcm.setAAD(associated).setAuthTag(tag);
  return Buffer.concat([gcm.update(encrypted), gcm.final()]);
}

function nonceOf(salt, number) {
  const nonce = Buffer.concat([salt], 24);
  nonce.writeBigUInt64LE(BigInt(number), 16);
  return nonce;
}

export class Reader {
  /** The forms of data that it has met. */
  seen = new Set();

  /** `secret` is a password or a raw key. */
  constructor(file, secret) {
    const header = file.subarray(0, BLOCK);
    const at = (start, length) => header.subarray(start, start + length);
    assert.equal(header.readUInt32LE(24) & 0x800, 0x800);
    assert.equal(header[160], typeof secret === 'string' ? 1 : 2);
    const cost = { N: 2 ** header[161], r: header[162], p: header[163], maxmem: 2 ** 28 };
    const wrapping = header[160] === 1 ? scryptSync(secret.normalize('NFC'), at(164, 16), 32, cost) : secret;
    const master = decrypt(wrapping, at(180, 24), at(204, 32), at(236, 16), at(160, 20));
    const [headers, pages, data] = ['headers', 'pages', 'data'].map((use) => hmac(master, `whio ${use}\x01`));
    const signed = Buffer.from(header).fill(0, 16, 20).fill(0, 128, 160).fill(0, 29, 30).fill(0, 252, 284);
    signed[24] &= ~1;
    assert.deepEqual(hmac(headers, signed.subarray(12, 2976)), at(252, 32));
    Object.assign(this, { file, pages, data, root: at(80, 16), snapshotRoot: at(96, 16) });
  }

  /** The files in the root folder, of the present state or of a snapshot. */
  files(snapshot) {
    const record = snapshot && this.#cells(this.snapshotRoot).get(Buffer.from(snapshot).toString('hex')).value;
    const cells = this.#cells(record ? record.subarray(12, 28) : this.root);
    const entries = [...cells].filter(([key]) => key.startsWith('02010103'));
    const contentsOf = (entry) => this.#value(cells, cells.get(`02${entry.toString('hex', 1)}01`));
    return Object.fromEntries(entries.map(([key, { value }]) => [Buffer.from(key.slice(8), 'hex'), contentsOf(value)]));
  }

  /** The cells of all leaves, by their keys in hexadecimal. */
  #cells(pointer, found = new Map()) {
    const block = u48(pointer, 0);
    const stored = this.file.subarray(block * BLOCK, (block + 1) * BLOCK);
    assert.deepEqual(stored.subarray(4092), pointer.subarray(12, 16));
    const nonce = nonceOf(stored.subarray(4064, 4080), block);
    const page = decrypt(this.pages, nonce, stored.subarray(0, 4064), stored.subarray(4080));
    assert.deepEqual([page[0] >> 7, page.subarray(8, 20)], [1, pointer.subarray(0, 12)]);
    if (page[1] > 0) this.seen.add('branch');
    for (let index = 0; index < page.readUInt16LE(2); index++) {
      const cell = page.subarray(page.readUInt16LE(20 + 2 * index));
      const [keyEnd, word] = [4 + cell.readUInt16LE(0), cell.readUInt16LE(2)];
      const value = cell.subarray(keyEnd, keyEnd + (word & 0xfff));
      if (page[1] > 0) this.#cells(value, found);
      else found.set(cell.toString('hex', 4, keyEnd), { kind: word >> 12, value });
    }
    return found;
  }

  #value(cells, { kind, value }) {
    this.seen.add(['inline', 'extent', 'blob'][kind]);
    if (kind < 2) return kind === 0 ? value : this.#extent(value);
    const whole = Buffer.alloc(Number(value.readBigUInt64LE(12)));
    const prefix = `01${u48(value, 0).toString(16).padStart(12, '0')}`;
    for (const [key, piece] of cells) {
      if (key.startsWith(prefix)) whole.set(this.#extent(piece.value), Number.parseInt(key.slice(14), 16) * BLOCK);
    }
    return whole;
  }

  #extent(record) {
    const [size, storedSize] = [record.readUIntLE(12, 3) - 2 ** 23, record.readUIntLE(15, 3)];
    const stored = this.file.subarray(u48(record, 0), u48(record, 0) + storedSize);
    const chunks = Array.from({ length: Math.ceil(storedSize / BLOCK) }, (_, n) => {
      const [chunk, tag] = [stored.subarray(n * BLOCK, (n + 1) * BLOCK), record.subarray(35 + 16 * n, 51 + 16 * n)];
      return decrypt(this.data, nonceOf(record.subarray(18, 34), record[34] + n), chunk, tag);
    });
    if (record[34] > 0) this.seen.add('cut');
    if (storedSize === size) return Buffer.concat(chunks);
    this.seen.add('deflated');
    return inflateRawSync(Buffer.concat(chunks));
  }
}
