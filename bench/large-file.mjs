// One large file: in a Volume, and on the host's filesystem. The host's reads are followed by a CRC-32 of each 4 KiB.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { crc32 } from 'node:zlib';
import { Volume } from '../dist/epfs/index.js';
import { Random } from '../dist/sim/index.js';
import { noise, race, scale } from './measure.mjs';

const [PAGE, CALL] = [4096, 1 << 20];
const [SIZE, OVERWRITES, READS] = [256 * CALL * scale, 20_000 * scale, 50_000 * scale];
const random = new Random(4);
const randomPages = (length) => Uint32Array.from({ length }, () => random.integer(0, SIZE / PAGE - 1));
const [overwritten, read] = [randomPages(OVERWRITES), randomPages(READS)];
const buffer = noise(CALL);
const page = noise(PAGE);

/** Each 4 KiB starts with its number, which is negative once it is overwritten. `open` gives an fs, a path and `close`. */
function workload(time, open, checksum) {
  const withFile = (row, flags, work) =>
    time(row, () => {
      const { target, path, close } = open();
      const fd = target.openSync(path, flags);
      work(target, fd);
      target.closeSync(fd);
      close();
    });
  const verify = (bytes, at, expected) => {
    checksum?.(bytes.length === PAGE ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + at, PAGE));
    if (bytes.readInt32LE(at) !== expected) assert.fail(`wrong bytes in page ${expected}`);
  };
  withFile('write', 'w', (target, fd) => {
    for (let position = 0; position < SIZE; position += CALL) {
      for (let at = 0; at < CALL; at += PAGE) buffer.writeInt32LE((position + at) / PAGE, at);
      target.writeSync(fd, buffer, 0, CALL, position);
    }
    target.fsyncSync(fd);
  });
  withFile('read', 'r', (source, fd) => {
    for (let position = 0; position < SIZE; position += CALL) {
      source.readSync(fd, buffer, 0, CALL, position);
      for (let at = 0; at < CALL; at += PAGE) verify(buffer, at, (position + at) / PAGE);
    }
  });
  const isOverwritten = new Uint8Array(SIZE / PAGE);
  withFile('overwrite', 'r+', (target, fd) => {
    for (const number of overwritten) {
      page.writeInt32LE(~number, 0);
      target.writeSync(fd, page, 0, PAGE, number * PAGE);
      isOverwritten[number] = 1;
    }
    target.fsyncSync(fd);
  });
  withFile('randomRead', 'r', (source, fd) => {
    for (const number of read) {
      source.readSync(fd, page, 0, PAGE, number * PAGE);
      verify(page, 0, isOverwritten[number] ? ~number : number);
    }
  });
}

function whio(folder, time) {
  workload(time, () => {
    const volume = Volume.open(`${folder}/large.epfs`, { create: true });
    return { target: volume.fs, path: '/large', close: () => volume.close() };
  });
}

function host(folder, time) {
  workload(time, () => ({ target: fs, path: `${folder}/large`, close() {} }), crc32);
}

const count = (n) => n.toLocaleString('en');
await race(
  { whio, host },
  {
    write: { name: `Write ${count(SIZE / CALL)} MiB in 1 MiB calls`, targets: { host: 0.8 } },
    read: { name: 'Read it in 1 MiB calls', targets: { host: 1.2 } },
    overwrite: { name: `${count(OVERWRITES)} random 4 KiB overwrites`, targets: { host: 1 } },
    randomRead: { name: `${count(READS)} random 4 KiB reads`, targets: { host: 0.8 } },
  },
);
