// A container appended to another file, as an installer carries its payload, and opened in place through a SubDevice.
// The file becomes: its own bytes, padding, the container, and a trailer that says where the container starts.
// Run it: node examples/appended-container.mjs
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FileDevice, MemoryDevice, SubDevice } from 'whio/dev';
import { Volume } from 'whio/epfs';
import { readExactly, readNumber, writeNumber } from 'whio/stream';

const MAGIC = Buffer.from('PAYLOAD1');
const TRAILER_SIZE = 8 + MAGIC.length;
// A container that will be written to must start on such a boundary, so that no write tears a block of its neighbour.
const BLOCK_SIZE = 4096;

/** Appends the container in `image`, with `room` bytes more for it to grow into. */
function appendContainer(path, image, room) {
  const file = FileDevice.open(path, 'r+');
  try {
    const start = file.seek(Math.ceil(file.size / BLOCK_SIZE) * BLOCK_SIZE);
    image.seek(0);
    image.copyTo(file);
    file.seek(Math.ceil((file.tell() + room) / BLOCK_SIZE) * BLOCK_SIZE);
    writeNumber(file, 'u64le', start);
    file.write(MAGIC);
    file.sync();
  } finally {
    file.close();
  }
}

/** Calls `use` with the volume that was appended to the file at `path`. */
function withAppendedVolume(path, mode, use) {
  const file = FileDevice.open(path, mode);
  try {
    const end = file.seek(-TRAILER_SIZE, 'end');
    const start = Number(readNumber(file, 'u64le'));
    if (!MAGIC.equals(readExactly(file, MAGIC.length))) throw new Error(`${path} carries no container`);
    const volume = Volume.open(new SubDevice(file, start, end));
    try {
      return use(volume);
    } finally {
      volume.close();
    }
  } finally {
    file.close();
  }
}

const folder = fs.mkdtempSync(join(tmpdir(), 'whio-example-'));
try {
  const script = join(folder, 'installer.sh');
  fs.writeFileSync(script, '#!/bin/sh\necho "the script still runs"\nexit\n');

  const image = new MemoryDevice();
  const payload = Volume.open(image, { create: true });
  payload.fs.writeFileSync('/greeting.txt', 'hello from inside');
  payload.close();
  appendContainer(script, image, 1024 * 1024);

  withAppendedVolume(script, 'r+', (volume) => volume.fs.appendFileSync('/greeting.txt', ', changed in place'));
  console.log(withAppendedVolume(script, 'r', (volume) => volume.fs.readFileSync('/greeting.txt', 'utf8')));
  process.stdout.write(execFileSync('sh', [script]));
} finally {
  fs.rmSync(folder, { recursive: true });
}
