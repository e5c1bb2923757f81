// Devices against the bare fs calls that they replace, on a file in the page cache.
// The two sides of each row take turns, and the ratio is the median of the ratios of those pairs.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { BufferedDevice, FileDevice } from '../dist/dev/index.js';
import { inScratchFolder, median, report } from './measure.mjs';

const WARM_UP_ROUNDS = 3;
const SMALL = { size: 16, calls: 65_536, rounds: 15 };
const PAGE = { size: 4096, calls: 1024, rounds: 201 };

const checksum = (calls) => (calls / 256) * ((255 * 256) / 2);

function nanosecondsPerCall(run, calls) {
  const start = process.hrtime.bigint();
  run();
  return Number(process.hrtime.bigint() - start) / calls;
}

function compare(name, { calls, rounds }, bare, whio, target) {
  const pairs = [];
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    const order = round % 2 === 0 ? [bare, whio] : [whio, bare];
    const times = new Map(order.map((run) => [run, nanosecondsPerCall(run, calls)]));
    if (round >= 0) pairs.push({ bare: times.get(bare), whio: times.get(whio) });
  }
  const speed = median(pairs.map((pair) => pair.bare / pair.whio));
  const [bareNs, whioNs] = ['bare', 'whio'].map((side) => median(pairs.map((pair) => pair[side])));
  report({ name, unit: 'ns', figures: { whio: whioNs, fs: bareNs }, targets: { fs: target }, ratios: { fs: speed } });
}

function smallCalls(path) {
  const { size, calls } = SMALL;
  const record = new Uint8Array(size);
  const withDescriptor = (mode, run) => () => {
    const fd = fs.openSync(path, mode);
    run(fd);
    fs.closeSync(fd);
  };
  const withDevice = (mode, run) => () => {
    const device = new BufferedDevice(FileDevice.open(path, mode), { owned: true });
    run(device);
    device.close();
  };
  const bareWrites = withDescriptor('r+', (fd) => {
    for (let call = 0; call < calls; call++) {
      record[0] = call;
      fs.writeSync(fd, record);
    }
  });
  const bufferedWrites = withDevice('r+', (device) => {
    for (let call = 0; call < calls; call++) {
      record[0] = call;
      device.write(record);
    }
  });
  const bareReads = withDescriptor('r', (fd) => {
    let sum = 0;
    while (fs.readSync(fd, record, 0, size, null) > 0) sum += record[0];
    assert.equal(sum, checksum(calls));
  });
  const bufferedReads = withDevice('r', (device) => {
    let sum = 0;
    while (device.read(record) > 0) sum += record[0];
    assert.equal(sum, checksum(calls));
  });
  fs.writeFileSync(path, '');
  bufferedWrites();
  bareReads();
  compare('BufferedDevice, 16-byte writes', SMALL, bareWrites, bufferedWrites, 20);
  compare('BufferedDevice, 16-byte reads', SMALL, bareReads, bufferedReads, 20);
}

function pageCalls(path) {
  const { size, calls } = PAGE;
  const page = new Uint8Array(size);
  const device = FileDevice.open(path, 'w+');
  const { fd } = device;
  const bareWrites = () => {
    for (let call = 0; call < calls; call++) {
      page[0] = call;
      fs.writeSync(fd, page, 0, size, call * size);
    }
  };
  const deviceWrites = () => {
    for (let call = 0; call < calls; call++) {
      page[0] = call;
      device.writeAt(page, call * size);
    }
  };
  const bareReads = () => {
    let sum = 0;
    for (let call = 0; call < calls; call++) sum += fs.readSync(fd, page, 0, size, call * size) && page[0];
    assert.equal(sum, checksum(calls));
  };
  const deviceReads = () => {
    let sum = 0;
    for (let call = 0; call < calls; call++) sum += device.readAt(page, call * size) && page[0];
    assert.equal(sum, checksum(calls));
  };
  deviceWrites();
  bareReads();
  compare('FileDevice, 4 KiB writes', PAGE, bareWrites, deviceWrites, 1 / 1.1);
  compare('FileDevice, 4 KiB reads', PAGE, bareReads, deviceReads, 1 / 1.1);
  device.close();
}

inScratchFolder((folder) => {
  smallCalls(join(folder, 'small'));
  pageCalls(join(folder, 'pages'));
});
