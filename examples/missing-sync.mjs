// Finds a missing sync in a small storage engine, and shows that the repaired engine passes.
import assert from 'node:assert';
import { crashTest } from 'whio/sim';

const RECORD_SIZE = 512;

/** An append-only log. Byte 0 counts the records, and record n lies at n * 512. */
class Log {
  constructor(device, { syncRecords }) {
    this.device = device;
    this.syncRecords = syncRecords;
  }

  read() {
    const count = new Uint8Array(1);
    this.device.readAt(count, 0);
    return Array.from({ length: count[0] }, (_, index) => {
      const record = Buffer.alloc(RECORD_SIZE);
      this.device.readAt(record, (index + 1) * RECORD_SIZE);
      return record.toString().trimEnd();
    });
  }

  append(text) {
    const count = this.read().length + 1;
    this.device.writeAt(Buffer.from(text.padEnd(RECORD_SIZE)), count * RECORD_SIZE);
    // Without this sync, the disk may store the new count before the record.
    if (this.syncRecords) this.device.sync();
    this.device.writeAt(Uint8Array.of(count), 0);
    this.device.sync();
  }
}

const RECORDS = ['one', 'two', 'three'];

function test(options) {
  return crashTest({
    invariant: 'the log holds what was appended',
    workload(device, acknowledge) {
      const log = new Log(device, options);
      for (const [index, text] of RECORDS.entries()) {
        log.append(text);
        acknowledge(index + 1);
      }
    },
    check(device, acknowledged = 0) {
      const found = new Log(device, options).read();
      assert(found.length >= acknowledged, 'an acknowledged record is lost');
      for (const [index, text] of found.entries()) assert(text === RECORDS[index], `record ${index + 1} is garbage`);
    },
  });
}

try {
  test({ syncRecords: false });
} catch (error) {
  console.log(`Without the sync: ${error.message}`);
}
const { points, cuts } = test({ syncRecords: true });
console.log(`With the sync: ${cuts} power cuts at ${points} points, and all recover`);
