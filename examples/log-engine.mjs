// A small log-structured storage engine on Device and IOBuf. Every change is a record appended to a log, and an index in
// memory says where each key's newest record is. A record is a CRC-32 of the rest, a length, and JSON: [key, value].
// Run it: node examples/log-engine.mjs
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { FileDevice, IOBuf } from 'whio';

const HEADER_SIZE = 8;

function encodeRecord(entry) {
  const record = Buffer.concat([Buffer.alloc(HEADER_SIZE), Buffer.from(JSON.stringify(entry))]);
  record.writeUInt32LE(record.length, 4);
  record.writeUInt32LE(crc32(record.subarray(4)), 0);
  return record;
}

export class LogEngine {
  #device;
  /** From a key to the position of its record. */
  #index = new Map();
  /** Gathers records, so that many reach the device in one write. */
  #ring = new IOBuf(64 * 1024);
  /** Where on the device the bytes in the ring belong. */
  #end = 0;

  /** Replays the log. It takes the first bad record for a write that a crash has torn, and cuts the log off there. */
  constructor(device) {
    this.#device = device;
    for (let record = this.#readRecord(0); record; record = this.#readRecord(this.#end)) {
      this.#note(record.entry, this.#end);
      this.#end += record.length;
    }
    // Synced, so that what lay after the tear cannot come back behind newer records.
    device.truncate(this.#end);
    device.sync();
  }

  get(key) {
    if (!this.#index.has(key)) return undefined;
    this.#drain();
    const record = this.#readRecord(this.#index.get(key));
    if (!record) throw new Error(`the record of ${JSON.stringify(key)} is damaged`);
    return record.entry[1];
  }

  put(key, value) {
    this.#append([key, value]);
  }

  delete(key) {
    this.#append([key]);
  }

  /** Every change so far survives a crash once this returns. */
  commit() {
    this.#drain();
    this.#device.sync();
  }

  /** Writes only the live records to an empty device, and returns an engine on that. */
  compactTo(device) {
    const compacted = new LogEngine(device);
    for (const key of this.#index.keys()) compacted.put(key, this.get(key));
    compacted.commit();
    return compacted;
  }

  #append(entry) {
    const record = encodeRecord(entry);
    if (record.length > this.#ring.room) this.#drain();
    const position = this.#end + this.#ring.available;
    if (record.length > this.#ring.room) this.#write(record);
    else this.#ring.write(record);
    this.#note(entry, position);
  }

  /** The ring lends out its own memory, and keeps whatever a failed write did not take. */
  #drain() {
    this.#ring.empty((view) => this.#write(view));
  }

  #write(bytes) {
    this.#device.writeAt(bytes, this.#end);
    this.#end += bytes.length;
    return bytes.length;
  }

  #note(entry, position) {
    if (entry.length === 1) this.#index.delete(entry[0]);
    else this.#index.set(entry[0], position);
  }

  /** Undefined unless a whole, sound record lies at `position`. */
  #readRecord(position) {
    const header = Buffer.alloc(HEADER_SIZE);
    this.#device.readAt(header, position);
    const length = header.readUInt32LE(4);
    if (length <= HEADER_SIZE || position + length > this.#device.size) return undefined;
    const record = Buffer.alloc(length);
    this.#device.readAt(record, position);
    if (crc32(record.subarray(4)) !== header.readUInt32LE(0)) return undefined;
    return { length, entry: JSON.parse(record.toString('utf8', HEADER_SIZE)) };
  }
}

function demonstrate(folder) {
  const log = FileDevice.open(join(folder, 'log'), 'wx+');
  const engine = new LogEngine(log);
  for (let visits = 1; visits <= 10_000; visits++) engine.put('visits', visits);
  engine.put('draft', 'soon gone');
  engine.delete('draft');
  engine.commit();

  // What a crash in the middle of a write leaves behind.
  log.writeAt(encodeRecord(['visits', -1]).subarray(0, 12), log.size);
  const recovered = new LogEngine(log);
  console.log(`after a torn write: visits = ${recovered.get('visits')}, draft = ${recovered.get('draft')}`);

  const shortLog = FileDevice.open(join(folder, 'short-log'), 'wx+');
  recovered.compactTo(shortLog);
  console.log(`compacted from ${log.size} bytes to ${shortLog.size}`);
  shortLog.close();
  log.close();
}

if (process.argv[1] && fs.realpathSync(process.argv[1]) === import.meta.filename) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'whio-example-'));
  try {
    demonstrate(folder);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
