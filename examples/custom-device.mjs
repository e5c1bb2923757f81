// A device of your own: sparse memory, where only the pages that were written take room.
// Run it: node examples/custom-device.mjs
import { BufferedDevice, checkDevice, Device } from 'whio/dev';
import { readPrefixedString, writePrefixedString } from 'whio/stream';

const PAGE_SIZE = 4096;

/** Cuts `bytes`, which lie at `position`, at the page boundaries. */
function* piecesOf(bytes, position) {
  for (let done = 0; done < bytes.length; ) {
    const offset = (position + done) % PAGE_SIZE;
    const piece = bytes.subarray(done, done + PAGE_SIZE - offset);
    yield { number: Math.floor((position + done) / PAGE_SIZE), offset, piece };
    done += piece.length;
  }
}

class SparseDevice extends Device {
  #pages = new Map();
  #size = 0;

  get size() {
    return this.#size;
  }

  get writable() {
    return true;
  }

  readAt(target, position) {
    this.checkReadAt(target, position);
    const found = target.subarray(0, Math.max(0, this.#size - position));
    for (const { number, offset, piece } of piecesOf(found, position)) {
      const page = this.#pages.get(number);
      if (page) piece.set(page.subarray(offset, offset + piece.length));
      else piece.fill(0);
    }
    return found.length;
  }

  writeAt(source, position) {
    this.checkWriteAt(source, position);
    for (const { number, offset, piece } of piecesOf(source, position)) {
      if (!this.#pages.has(number)) this.#pages.set(number, new Uint8Array(PAGE_SIZE));
      this.#pages.get(number).set(piece, offset);
    }
    if (source.length > 0) this.#size = Math.max(this.#size, position + source.length);
  }

  truncate(size) {
    this.checkTruncate(size);
    for (const [number, page] of this.#pages) {
      const kept = size - number * PAGE_SIZE;
      if (kept <= 0) this.#pages.delete(number);
      // Leave this line out, and checkDevice shows old bytes coming back when the device grows again.
      else page.fill(0, kept);
    }
    this.#size = size;
  }

  controlHandlers() {
    return { pageCount: () => this.#pages.size };
  }
}

for (let seed = 1; seed <= 3; seed++) checkDevice(new SparseDevice(), { seed });
console.log('SparseDevice keeps the Device contract');

// The cursor, the wrappers and the stream helpers all work on it.
const device = new BufferedDevice(new SparseDevice(), { owned: true });
device.seek(2 ** 40);
writePrefixedString(device, 'far away');
device.seek(2 ** 40);
console.log(`read "${readPrefixedString(device)}" at 1 TiB; pages in use: ${device.control('pageCount')}`);
device.close();
